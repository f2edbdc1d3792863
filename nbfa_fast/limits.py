"""The limits on input. docs/formats.md states them."""

import ctypes
import mmap
import os
import sys
from contextlib import suppress
from pathlib import Path

__all__: list[str] = []

LONGEST_AXIS = 10**8
LARGEST_COUNT = 10**12
LARGEST_TOTAL = 10**15  # below 2^53, so that every sum of counts is exact as a float

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class InputError(ValueError):
    """Data, options or a stored file that cannot be used. The one line names the cause."""


class NotApplicable(InputError):
    """An option that this kind of input has no use for."""

    def __init__(self, message: str, option: str = "") -> None:
        super().__init__(message)
        self.option = option  # as a keyword of `read_counts`


def _address_space_in_use() -> int:
    """The libraries alone take much of a low `ulimit -v`. Only Linux tells how much."""
    try:
        return int(Path("/proc/self/statm").read_bytes().split()[0]) * mmap.PAGESIZE
    except OSError:
        return 0


def memory_bytes() -> int:
    """The machine's memory, or its container's, or what a cap leaves this process."""
    limits = [sys.maxsize]
    if sys.platform == "win32":
        status = (ctypes.c_uint64 * 8)(64)  # a MEMORYSTATUSEX: its own size, then the memory
        ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        limits.append(status[1])
    else:
        with suppress(AttributeError, ImportError, ValueError):  # not every system has these
            limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
            import resource

            cap = resource.getrlimit(resource.RLIMIT_AS)[0]
            if cap != resource.RLIM_INFINITY:
                limits.append(max(cap - _address_space_in_use(), 1))
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_bytes()))
    return min(limit for limit in limits if limit > 0)


def require_memory(n_bytes: float, what: str) -> None:
    memory = memory_bytes()
    if n_bytes > memory:
        raise InputError(
            f"{what} would need about {n_bytes / 1e9:,.1f} GB; there are {memory / 1e9:.1f} GB"
        )


def require_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2:
        raise InputError(f"counts must be a matrix, but have the shape {shape}")
    size = f"{shape[0]:,} rows and {shape[1]:,} columns"
    if min(shape) <= 0:
        raise InputError(f"the matrix is empty: it has {size}")
    if max(shape) > LONGEST_AXIS:
        raise InputError(f"a matrix of {size} is above the limit of {LONGEST_AXIS:,} each way")
