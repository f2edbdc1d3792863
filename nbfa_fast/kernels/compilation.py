"""Compiles kernels, with a cache that is never stale and never needs the install folder.

numba's own cache notices a change in a kernel's file but not in the kernels that it calls, so
the gate could pass on code that is no longer there. Here the cache folder is named after all the
source files beside the kernel, and the one whose constants kernels read.
"""

import hashlib
import logging
import multiprocessing
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from nbfa_ref import types as constants

Function = TypeVar("Function", bound=Callable[..., Any])

# The "numpy" error model lets x / 0.0 be infinite, which the log-space draws rely on.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True, "forceinline": True}
INNER_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


@cache
def cache_folder(source_folder: Path) -> Path | None:
    """A writable folder for this version of the source, or None to compile in every process."""
    digest = hashlib.sha256(repr((OPTIONS, INNER_OPTIONS)).encode())
    for path in [*sorted(source_folder.glob("*.py")), Path(constants.__file__)]:
        digest.update(path.read_bytes())
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
    try:
        folder = Path(root or Path.home() / ".cache") / "nbfa" / digest.hexdigest()[:16]
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):  # Path.home() raises the latter for a user without a home
        return None
    return folder


class _Announcer(event.Listener):
    """Says once why the first call is slow. numba fires no event for a cached kernel."""

    announced = False

    def on_start(self, compilation: Any) -> None:
        ours = compilation.data["dispatcher"].py_func.__module__.startswith("nbfa_")
        if ours and not self.announced and multiprocessing.parent_process() is None:
            self.announced = True
            logging.getLogger("nbfa").warning(
                "compiling nbfa's kernels, which takes up to a minute; later runs reuse them"
            )

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


def _compile(function: Function, **options: Any) -> Function:
    folder = cache_folder(Path(function.__code__.co_filename).parent)
    # numba reads the setting while it decorates, so other numba code keeps its own cache.
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        return cast(Function, numba.njit(cache=folder is not None, **OPTIONS, **options)(function))
    finally:
        numba.config.CACHE_DIR = previous


def kernel(function: Function) -> Function:
    return _compile(function)


def inner_kernel(function: Function) -> Function:
    """One that only kernels call, and that makes no array. It counts no references, which numba
    does with an atomic operation that would cost an inner loop as much as a draw."""
    return _compile(function, **INNER_OPTIONS)
