"""Compiles kernels, with a cache that is never stale and never needs the install folder.

numba's own cache notices a change in a kernel's file but not in the kernels that it calls, so
the gate could pass on code that is no longer there. Here the cache folder is named after all the
source files beside the kernel.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

__all__: list[str] = []

Function = TypeVar("Function", bound=Callable[..., Any])

# The "numpy" error model lets x / 0.0 be infinite, which the log-space draws rely on.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True, "forceinline": True}


@cache
def cache_folder(source_folder: Path) -> Path | None:
    """A writable folder for this version of the source, or None to compile in every process."""
    digest = hashlib.sha256(repr(OPTIONS).encode())
    for path in sorted(source_folder.glob("*.py")):
        digest.update(path.read_bytes())
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
    try:
        folder = Path(root or Path.home() / ".cache") / "nbfa" / digest.hexdigest()[:16]
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):  # Path.home() raises the latter for a user without a home
        return None
    return folder


def kernel(function: Function) -> Function:
    folder = cache_folder(Path(function.__code__.co_filename).parent)
    # numba reads the setting while it decorates, so other numba code keeps its own cache.
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        return cast(Function, numba.njit(cache=folder is not None, **OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = previous
