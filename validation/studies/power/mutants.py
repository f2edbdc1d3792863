"""Every mechanical mutation of the numerical code, and a random sample of them.

mutmut wraps each function in a dispatcher, which numba cannot compile. Neither it nor Cosmic Ray
narrows a type, which is how a fault of scale arises. So the operators are written out here.
"""

import ast
import hashlib
import re
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Any

import nbfa_fast
import nbfa_ref

FOLDERS = {
    "nbfa_ref": Path(nbfa_ref.__file__).parent,
    "nbfa_fast": Path(nbfa_fast.__file__).parent,
}
# These compute no result. They handle files, arguments, progress, a cluster or compilation.
_OTHER_FOLDERS = {"declarations", "estimators", "inputs", "outputs", "readers", "runs"}
_OTHER_MODULES = {
    "__init__",
    "alignment",
    "checkpoint",
    "commit",
    "compilation",
    "dataset",
    "extras",
    "inference_data",
    "labels",
    "limits",
    "model_file",
    "options",
    "overlap",
    "progress",
    "release",
    "remote",
    "replacement",
    "room",
    "sealing",
    "seen_samples",
    "sources",
    "spaces",
    "storage",
    "stored_releases",
    "stored_state",
}
_OTHER_NAMES = re.compile(
    r"_?require_|__post_init__|bytes_for|_BYTES|_listed_tables|read_eta|warning"
)

_NO_ARITHMETIC = ("annotation", "returns", "decorator_list")  # fields of a node

# What each becomes in a mutant.
_OPERATORS: dict[type, type] = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Div,
    ast.Div: ast.Mult,
    ast.FloorDiv: ast.Mod,
    ast.Mod: ast.FloorDiv,
    ast.Pow: ast.Mult,
    ast.BitAnd: ast.BitOr,
    ast.BitOr: ast.BitAnd,
    ast.LShift: ast.RShift,
    ast.RShift: ast.LShift,
    ast.And: ast.Or,
    ast.Or: ast.And,
    ast.Eq: ast.NotEq,
    ast.NotEq: ast.Eq,
}
_BOUNDS: dict[type, type] = {ast.Lt: ast.LtE, ast.LtE: ast.Lt, ast.Gt: ast.GtE, ast.GtE: ast.Gt}
_EXTREMES = {"min": "max", "max": "min", "np.minimum": "np.maximum", "np.maximum": "np.minimum"}
_NARROWER = {
    "int64": "int16",
    "int32": "int16",
    "uint64": "uint16",
    "uint32": "uint16",
    "float64": "float32",
}


@dataclass(frozen=True)
class Mutant:
    id: str  # file:definition:digest. The digest is of the edit and of the whole file
    kind: str
    line: int
    span: tuple[int, int]  # in the file's bytes
    old: str
    new: str

    @property
    def file(self) -> str:
        return self.id.partition(":")[0]

    def applied_to(self, source: bytes) -> bytes:
        start, end = self.span
        return source[:start] + self.new.encode() + source[end:]


def _with(node: Any, **parts: Any) -> str:
    """The node's text, with those of its fields replaced."""
    changed = copy(node)
    vars(changed).update(parts)
    text = ast.unparse(changed)
    return text if isinstance(node, ast.stmt) else f"({text})"


def _name_of(node: ast.AST) -> str:
    """What it defines, calls, assigns to or reads."""
    if isinstance(node, ast.Call):
        node = node.func
    elif isinstance(node, ast.Assign):
        node = node.targets[0]
    return getattr(node, "name", None) or getattr(node, "id", "")


def _is_guard(node: ast.AST) -> bool:
    """Whether it only checks an argument or words a message."""
    if isinstance(node, ast.Expr):
        return _is_guard(node.value)
    if isinstance(node, ast.If):
        return all(isinstance(statement, ast.Raise) for statement in node.body + node.orelse)
    if isinstance(node, ast.Raise | ast.JoinedStr):
        return True
    return bool(_OTHER_NAMES.match(_name_of(node)))


def _is_type_alias(node: ast.AST) -> bool:
    return isinstance(node, ast.AnnAssign) and "TypeAlias" in ast.unparse(node.annotation)


def _shorter_range(arguments: list[ast.expr]) -> str:
    limits = [ast.unparse(argument) for argument in arguments]
    stop = 0 if len(limits) == 1 else 1
    limits[stop] = f"({limits[stop]}) - 1"
    return f"range({', '.join(limits)})"


def _changes(node: Any, is_index: bool, known: set[str]) -> Iterator[tuple[str, str]]:
    """Each kind of mutation of this node, and its new text. `known` names have a value already."""
    if type(getattr(node, "op", None)) in _OPERATORS:
        yield "operator", _with(node, op=_OPERATORS[type(node.op)]())
    match node:
        case ast.UnaryOp(operand=operand) if not isinstance(operand, ast.Constant):
            yield "operator", _with(operand)
        case ast.Compare(ops=[first, *rest]) if type(first) in _BOUNDS:
            yield "bound", _with(node, ops=[_BOUNDS[type(first)](), *rest])
        case ast.Compare(ops=[first, *rest]) if type(first) in _OPERATORS:
            yield "operator", _with(node, ops=[_OPERATORS[type(first)](), *rest])
        case ast.Constant(value=bool(value)):
            yield "constant", str(not value)
        case ast.Constant(value=int(value)) if is_index:
            yield "index", str(abs(value - 1))
        case ast.Constant(value=int(value)):
            yield "constant", str(value + 1)
        case ast.Constant(value=float(value)):
            larger = 1.1 * value if value else 0.1
            yield "constant", f"{larger:#.6g}"
        case ast.Name(ctx=ast.Load()) if is_index:
            yield "index", "0"
        case ast.Attribute(attr=name) if name in _NARROWER:
            yield "type", _with(node, attr=_NARROWER[name])
        case ast.Call(func=ast.Name(id="range"), args=arguments) if arguments:
            yield "bound", _shorter_range(arguments)
        case ast.Call(func=function) if ast.unparse(function) in _EXTREMES:
            yield "bound", _with(node, func=ast.Name(_EXTREMES[ast.unparse(function)]))
        case ast.AugAssign() | ast.Expr(value=ast.Call()) | ast.Continue():
            yield "statement", "pass"
        case ast.Assign(targets=[target]) if _stored(target) <= known:
            yield "statement", "pass"


def _stored(node: ast.AST) -> set[str]:
    """The names to which it assigns."""
    names = [child for child in ast.walk(node) if isinstance(child, ast.Name)]
    return {name.id for name in names if isinstance(name.ctx, ast.Store)}


def _parameters(definition: ast.FunctionDef | ast.ClassDef) -> set[str]:
    if isinstance(definition, ast.ClassDef):
        return set()
    return {child.arg for child in ast.walk(definition.args) if isinstance(child, ast.arg)}


def _holds_an_index(node: ast.AST, field: str, is_index: bool) -> bool:
    """Whether this field of the node is an index or an axis, or a part of one."""
    if isinstance(node, ast.keyword):
        return node.arg == "axis"
    if isinstance(node, ast.Tuple | ast.UnaryOp):
        return is_index
    return field == "slice"


def _sites(
    node: Any, where: str, is_index: bool, known: set[str]
) -> Iterator[tuple[Any, str, str, str]]:
    """Each mutation below this node: its node, its definition, its kind and its new text."""
    if _is_guard(node) or _is_type_alias(node):
        return
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        where = f"{where}.{node.name}" if where else node.name
        known = _parameters(node)
    for kind, new in _changes(node, is_index, known):
        yield node, where, kind, new
    for field, value in ast.iter_fields(node):
        if field in _NO_ARITHMETIC:
            continue
        children = value if isinstance(value, list) else [value]
        for child in children:
            if isinstance(child, ast.AST):
                yield from _sites(child, where, _holds_an_index(node, field, is_index), known)
    if isinstance(node, ast.Assign):
        known |= _stored(node)


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _mutants_of(file: str, source: bytes) -> Iterator[Mutant]:
    """A label of one of them can be trusted only in this very file, so the id depends on it all."""
    version = _digest(source.splitlines())  # whatever the system's line ends
    line_lengths = [len(line) for line in source.splitlines(keepends=True)]
    line_starts = list(accumulate(line_lengths, initial=0))
    for node, where, kind, new in _sites(ast.parse(source), "", is_index=False, known=set()):
        start = line_starts[node.lineno - 1] + node.col_offset
        end = line_starts[node.end_lineno - 1] + node.end_col_offset
        old = ast.unparse(node)
        digest = _digest(version, node.lineno, node.col_offset, old, new)
        yield Mutant(
            id=f"{file}:{where}:{digest[:12]}",
            kind=kind,
            line=node.lineno,
            span=(start, end),
            old=old,
            new=new,
        )


def all_mutants() -> Iterator[Mutant]:
    for package, folder in FOLDERS.items():
        for path in sorted(folder.rglob("*.py")):
            relative = path.relative_to(folder)
            if relative.parts[0] in _OTHER_FOLDERS or relative.stem in _OTHER_MODULES:
                continue
            yield from _mutants_of(f"{package}/{relative.as_posix()}", path.read_bytes())


def sample(seed: int, size: int) -> list[Mutant]:
    """Uniformly at random, and independently for each seed and each version of the code.

    If a release drew the mutants of the one before, it would be measured on faults that its gate
    has been mended to catch. A larger sample extends a smaller one.
    """
    mutants = list(all_mutants())
    version = _digest(sorted(mutant.id for mutant in mutants))
    mutants.sort(key=lambda mutant: _digest(seed, version, mutant.id))
    return mutants[:size]
