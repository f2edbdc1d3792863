"""Loads a copy of a back end with some lines changed. The back end itself is never touched."""

import importlib.util
import inspect
import itertools
import re
import shutil
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..models import Backend

# A copy must take and return the gate's own types.
_SHARED = {"fast": ("counts", "state", "walk"), "ref": ("hyperparameters", "state", "types")}
_UNCACHED_KERNELS = """
import numba
from nbfa_fast.compilation import INNER_OPTIONS, OPTIONS
kernel, inner_kernel = numba.njit(**OPTIONS), numba.njit(**OPTIONS, **INNER_OPTIONS)
"""
_copies = itertools.count()


@dataclass(frozen=True)
class Edit:
    """Replaces every `old` in a file of the back end."""

    file: str
    old: str
    new: str

    def applied_to(self, source: str) -> str:
        if self.old not in source:
            raise LookupError(f"{self.file} no longer holds {self.old!r}")
        return source.replace(self.old, self.new)


def _compiled_already(package: str, edited: set[str]) -> list[str]:
    """The kernel modules that import no edited one, directly or through others."""

    def reached(module: str) -> bool:
        source = inspect.getsource(sys.modules[f"{package}.{module}"])
        siblings = re.findall(r"^from \.(\w+) import", source, re.MULTILINE)
        return module in edited or any(reached(f"kernels.{name}") for name in siblings)

    modules = [name.removeprefix(f"{package}.") for name in sys.modules]
    return [name for name in modules if name.startswith("kernels.") and not reached(name)]


def mutated(backend_name: str, edits: Sequence[Edit]) -> Backend:
    original = Backend.named(backend_name).package
    name = f"_{original.__name__}_copy_{next(_copies)}"
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary) / name
        for source in Path(original.__file__).parent.rglob("*.py"):
            target = folder / source.relative_to(Path(original.__file__).parent)
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, target)
        for edit in edits:
            path = folder / edit.file
            path.write_text(edit.applied_to(path.read_text("utf-8")), "utf-8")
        (folder / "compilation.py").write_text(_UNCACHED_KERNELS)

        edited = {edit.file.removesuffix(".py").replace("/", ".") for edit in edits}
        for module in (*_SHARED[backend_name], *_compiled_already(original.__name__, edited)):
            sys.modules[f"{name}.{module}"] = sys.modules[f"{original.__name__}.{module}"]
        spec = importlib.util.spec_from_file_location(name, folder / "__init__.py")
        assert spec and spec.loader
        sys.modules[name] = package = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(package)
    return Backend(backend_name, package)
