"""Compiles kernels, with a cache that is never stale and never needs the install folder.

numba's own cache notices a change in a kernel's file but not in the kernels that it calls, so
the gate could pass on code that is no longer there. Nor does it notice a change in a constant that
a kernel reads. Here the cache folder is named after the kernel's file and every file of this
project that it imports, directly or through others.
"""

import ast
import hashlib
import logging
import multiprocessing
import os
import pickle
import secrets
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite
import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.compiler import Compiler

Function = TypeVar("Function", bound=Callable[..., Any])

# The "numpy" error model lets x / 0.0 be infinite, which the log-space draws rely on.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True, "forceinline": True}
INNER_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
# These change the code, yet numba's cache ignores them: one run's debugging would slow all others.
_CODE_SETTINGS = ("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE")


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """At any depth. Every start waits for this, and `ast.walk` would also visit each expression."""
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield child
            yield from _statements(child)


def _imported_names(source: bytes) -> Iterator[tuple[int, list[str]]]:
    """Each name that an import may stand for: its leading dots, and its parts."""
    for node in _statements(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from ((0, alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = node.module.split(".") if node.module else []
            yield node.level, module
            yield from ((node.level, [*module, alias.name]) for alias in node.names)


@cache
def _imported_files(path: Path) -> list[Path]:
    places = []
    for dots, parts in _imported_names(path.read_bytes()):
        if dots:
            places.append(path.parents[dots - 1].joinpath(*parts))
        elif parts[0].startswith("nbfa_") and parts[0] in sys.modules:
            places.append(Path(sys.modules[parts[0]].__path__[0]).joinpath(*parts[1:]))
    files = (file for place in places for file in (place.with_suffix(".py"), place / "__init__.py"))
    return [file for file in files if file.is_file()]


def dependencies(path: Path) -> list[Path]:
    """The file, and those of this project that it imports, directly or through others."""
    found = [path]
    for file in found:
        found.extend(new for new in dict.fromkeys(_imported_files(file)) if new not in found)
    return found


@cache
def cache_folder(source: Path) -> Path | None:
    """A writable folder for this version of the source, or None to compile in every process."""
    libraries = [library.__version__ for library in (llvmlite, numba, np)]
    settings = [getattr(numba.config, name) for name in _CODE_SETTINGS]
    digest = hashlib.sha256(repr([libraries, settings]).encode())
    for path in dependencies(source):
        digest.update(hashlib.sha256(path.read_bytes()).digest())
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
    try:
        folder = Path(root or Path.home() / ".cache") / "nbfa" / digest.hexdigest()[:16]
        folder.mkdir(parents=True, exist_ok=True)
        # On Windows, `tempfile` takes a refusal for a name in use, and tries on and on.
        (probe := folder / secrets.token_hex(8)).touch()
        probe.unlink()
    except (OSError, RuntimeError):  # Path.home() raises the latter for a user without a home
        return None
    return folder


class _Cache(FunctionCache):
    """A full disk or a file cut short costs a compilation, and not the run."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except (OSError, EOFError, pickle.UnpicklingError):
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            super().save_overload(*arguments)


@contextmanager
def _setting(name: str, value: object) -> Iterator[None]:
    """numba reads these while it decorates, so other numba code keeps its own settings."""
    previous = getattr(numba.config, name)
    setattr(numba.config, name, value)
    try:
        yield
    finally:
        setattr(numba.config, name, previous)


@cache
def _announce() -> None:
    """Says once why the first call is slow."""
    if multiprocessing.parent_process() is None:
        logging.getLogger("nbfa").warning(
            "compiling nbfa's kernels, which takes up to a minute; later runs reuse them"
        )


class _Compiler(Compiler):
    """The pipeline of our kernels alone. numba builds one only if its cache lacks the kernel.

    As it starts and as it compiles, numba decorates helpers of its own. They must be compiled too.
    """

    def __init__(self, *arguments: Any) -> None:
        numba.config.reload_config()  # or numba would, and undo the setting
        with _setting("DISABLE_JIT", 0):
            super().__init__(*arguments)

    def compile_extra(self, function: Any) -> Any:
        _announce()
        with _setting("DISABLE_JIT", 0):
            return super().compile_extra(function)


def uncached(function: Function, **options: Any) -> Function:
    """Compiles even under NUMBA_DISABLE_JIT, since the vector operations have no Python form."""
    with _setting("DISABLE_JIT", 0):
        return cast(Function, numba.njit(pipeline_class=_Compiler, **options)(function))


def _compile(function: Function, **options: Any) -> Function:
    compiled: Any = uncached(function, **OPTIONS, **options)
    if folder := cache_folder(Path(function.__code__.co_filename)):
        with _setting("CACHE_DIR", str(folder)):
            compiled._cache = _Cache(function)  # what `cache=True` does, with numba's own class
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    return _compile(function)


def inner_kernel(function: Function) -> Function:
    """One that only kernels call, and that makes no array. It counts no references, which numba
    does with an atomic operation that would cost an inner loop as much as a draw."""
    return _compile(function, **INNER_OPTIONS)
