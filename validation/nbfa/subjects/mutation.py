"""Loads a copy of a back end with its source edited. The back end itself is never touched."""

import ast
import builtins
import importlib.util
import itertools
import re
import symtable
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from typing import Any

from nbfa_fast.kernels.compilation import dependencies

from ...runtime.errors import UsageError
from .backend import Backend

# A copy must take and return the gate's own types, so it shares their modules.
_SHARED = {
    "fast": ("counts", "state"),
    "ref": ("hyperparameters", "declarations", "state", "types"),
}
_COMPILER = "kernels.compilation"
_UNCACHED_KERNELS = """
from functools import partial
from nbfa_fast.kernels.compilation import INNER_OPTIONS, OPTIONS, uncached
kernel, inner_kernel = partial(uncached, **OPTIONS), partial(uncached, **OPTIONS, **INNER_OPTIONS)
"""
_copies = itertools.count()


class BrokenEdit(UsageError):
    """An edit that does not do what it says. It must not count as caught, nor as harmless."""


def _defines(node: ast.stmt, name: str) -> bool:
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        return node.name == name
    if isinstance(node, ast.AnnAssign):
        return ast.unparse(node.target) == name
    return isinstance(node, ast.Assign) and name in map(ast.unparse, node.targets)


def _globals_read(table: symtable.SymbolTable) -> Iterator[str]:
    for symbol in table.get_symbols():
        if symbol.is_global() and symbol.is_referenced():
            yield symbol.get_name()
    for child in table.get_children():
        yield from _globals_read(child)


def _undefined(source: str) -> set[str]:
    top = symtable.symtable(source, "edited", "exec")
    defined = set(dir(builtins))
    for symbol in top.get_symbols():
        if symbol.is_assigned() or symbol.is_imported():
            defined.add(symbol.get_name())
    return set(_globals_read(top)) - defined


def _pattern_of(code: str) -> re.Pattern[str]:
    """It matches whole words, with any spaces and line breaks between the code's tokens."""
    tokens = []
    for word, sign in re.findall(r"(\w+)|(\S)", code):
        tokens.append(rf"\b{word}\b" if word else re.escape(sign))
    return re.compile(r"\s*".join(tokens))


def _first_line_of_code(definition: Any) -> int:
    """A function's signature and docstring are no code."""
    if not isinstance(definition, ast.FunctionDef):
        return definition.lineno
    first = 1 if ast.get_docstring(definition) else 0
    return definition.body[first].lineno


@dataclass(frozen=True)
class Edit:
    """`target` is module:function, module:Class.method or module:CONSTANT, within a back end.

    `old` must stand exactly once in its code, as whole words; spaces and line breaks do not count.
    """

    target: str
    old: str
    new: str
    tripwire: bool = False  # in place of the edit, an error wherever its statement would run

    def _definition(self, source: str) -> Any:
        node: Any = ast.parse(source)
        for name in self.target.partition(":")[2].split("."):
            node = next((child for child in node.body if _defines(child, name)), None)
            if node is None:
                raise BrokenEdit(f"{self.target} is not defined")
        return node

    def applied_to(self, source: str) -> str:
        node = self._definition(source)
        lines = source.splitlines(keepends=True)
        begin = len("".join(lines[: _first_line_of_code(node) - 1]))
        end = len("".join(lines[: node.end_lineno]))
        found = list(_pattern_of(self.old).finditer(source, begin, end))
        if len(found) != 1:
            raise BrokenEdit(f"{self.target} holds {self.old!r} {len(found)} times, and not once")
        if self.tripwire:
            return _tripped(node, lines, source.count("\n", 0, found[0].start()) + 1)
        edited = source[: found[0].start()] + self.new + source[found[0].end() :]
        unknown = _undefined(edited) - _undefined(source)
        if unknown:
            raise BrokenEdit(f"the edit of {self.target} uses {', '.join(unknown)}: no such name")
        return edited


def _tripped(definition: Any, lines: list[str], line: int) -> str:
    """A constant becomes None. A statement gets a raise, in a loop that numba cannot prune."""
    if not isinstance(definition, ast.FunctionDef):
        name = ast.unparse(definition).split()[0].rstrip(":")
        lines.insert(definition.end_lineno, f"{name} = None\n")
        return "".join(lines)
    statements = (node for node in ast.walk(definition) if isinstance(node, ast.stmt))
    spot = max((node for node in statements if node.lineno <= line), key=lambda node: node.lineno)
    lines.insert(spot.lineno - 1, " " * spot.col_offset + "for _ in range(1): raise LookupError\n")
    return "".join(lines)


class _Loader(SourceFileLoader):
    source: str | None = None

    def get_code(self, name: str) -> Any:
        return compile(self.source, self.path, "exec") if self.source else super().get_code(name)


@dataclass
class _Copy:
    """Finds the modules of the copy in the original's folder."""

    name: str
    folder: Path
    sources: dict[str, str]

    def path(self, module: str) -> Path:
        path = self.folder.joinpath(*module.split("."))
        return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        top, _, module = name.partition(".")
        if top != self.name:
            return None
        loader = _Loader(name, str(self.path(module)))
        loader.source = self.sources.get(module)
        return importlib.util.spec_from_file_location(name, loader.path, loader=loader)


def edited_copy(backend_name: str, edits: Mapping[str, Callable[[str], str]]) -> Backend:
    """`edits` gives, for a module such as common.updates, a function from its source to the new."""
    original = Backend.named(backend_name)
    name = f"_{original.package.__name__}_copy_{next(_copies)}"
    copy = _Copy(name, Path(original.package.__file__).parent, {_COMPILER: _UNCACHED_KERNELS})
    shared = list(_SHARED[backend_name])
    for module, edit in edits.items():
        if module == _COMPILER or module in shared or not copy.path(module).exists():
            raise BrokenEdit(f"a copy has no module {module} of its own")
        copy.sources[module] = edit(copy.path(module).read_text("utf-8"))
    # A kernel that no edit reaches is shared too, as it is compiled already.
    edited = {copy.path(module) for module in edits}
    for path in copy.folder.glob("kernels/[!_]*.py"):
        kernel = f"kernels.{path.stem}"
        if kernel != _COMPILER and edited.isdisjoint(dependencies(path)):
            shared.append(kernel)
    for module in shared:
        sys.modules[f"{name}.{module}"] = original.module(module)
    sys.meta_path.insert(0, copy)
    return Backend(backend_name, importlib.import_module(name))


def mutated(backend_name: str, edit: Edit) -> Backend:
    module = edit.target.partition(":")[0]
    return edited_copy(backend_name, {module: edit.applied_to})
