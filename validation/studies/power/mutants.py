"""Every mechanical mutation of the numerical code, and a random sample of them.

mutmut wraps each function in a dispatcher, which numba cannot compile. Neither it nor Cosmic Ray
narrows a type, which is how a fault of scale arises. So the operators are written out here.
"""

import ast
import hashlib
import re
from collections import Counter
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbfa_fast
import nbfa_ref

FOLDERS = {x.__name__: Path(str(x.__file__)).parent for x in (nbfa_ref, nbfa_fast)}
# These read files, store them, check arguments, report progress or compile: they compute no result.
_OTHER_FILES = re.compile(
    r"estimators/|outputs/|readers/|runs/|(__init__|checkpoint|compilation|dataset|extras|inference_data|limits"
    r"|options|progress|samplers|storage|alignment|spaces)\.py"
)
_OTHER_NAMES = re.compile(
    r"_?require_|__post_init__|bytes_for|_BYTES|_listed_tables|read_eta|warning"
)

_PAIRS = [(ast.Add, ast.Sub), (ast.Mult, ast.Div), (ast.BitAnd, ast.BitOr), (ast.And, ast.Or)]
_PAIRS += [(ast.LShift, ast.RShift), (ast.Eq, ast.NotEq)]
_OPERATORS: dict[type, type] = {a: b for pair in _PAIRS for a, b in (pair, pair[::-1])}
_OPERATORS |= {ast.FloorDiv: ast.Mod, ast.Mod: ast.FloorDiv, ast.Pow: ast.Mult}
_BOUNDS: dict[type, type] = {ast.Lt: ast.LtE, ast.LtE: ast.Lt, ast.Gt: ast.GtE, ast.GtE: ast.Gt}
_EXTREMES = {"min": "max", "max": "min", "np.minimum": "np.maximum", "np.maximum": "np.minimum"}
_NARROWER = {"int64": "int16", "int32": "int16", "uint64": "uint16", "uint32": "uint16"}
_NARROWER |= {"float64": "float32"}


@dataclass(frozen=True)
class Mutant:
    id: str  # file:definition:hash, which edits elsewhere in the file leave as it is
    kind: str
    line: int
    span: tuple[int, int]  # in the file's bytes
    old: str
    new: str

    @property
    def file(self) -> str:
        return self.id.partition(":")[0]

    def applied_to(self, source: bytes) -> bytes:
        return source[: self.span[0]] + self.new.encode() + source[self.span[1] :]


def _with(node: Any, **parts: Any) -> str:
    changed = copy(node)
    vars(changed).update(parts)
    return ast.unparse(changed) if isinstance(node, ast.stmt) else f"({ast.unparse(changed)})"


def _is_guard(node: ast.AST) -> bool:
    if isinstance(node, ast.If):
        return all(isinstance(x, ast.Raise) for x in (*node.body, *node.orelse))
    named = getattr(node, "func", None) or getattr(node, "targets", [node])[0]
    name = getattr(named, "name", None) or getattr(named, "id", "")
    return isinstance(node, ast.Raise | ast.JoinedStr) or bool(_OTHER_NAMES.match(name))


def _changes(node: Any, indexes: bool, known: set[str]) -> Iterator[tuple[str, str]]:
    """Each kind of mutation of this node, and its new text. `known` names have a value already."""
    if type(getattr(node, "op", None)) in _OPERATORS:
        yield "operator", _with(node, op=_OPERATORS[type(node.op)]())
    match node:
        case ast.UnaryOp(operand=operand) if not isinstance(operand, ast.Constant):
            yield "operator", _with(operand)
        case ast.Compare(ops=[first, *rest]) if type(first) in _OPERATORS | _BOUNDS:
            kind = "bound" if type(first) in _BOUNDS else "operator"
            yield kind, _with(node, ops=[(_OPERATORS | _BOUNDS)[type(first)](), *rest])
        case ast.Constant(value=bool(value)):
            yield "constant", str(not value)
        case ast.Constant(value=int(value)):
            yield ("index", str(abs(value - 1))) if indexes else ("constant", str(value + 1))
        case ast.Constant(value=float(value)):
            yield "constant", f"{1.1 * value or 0.1:#.6g}"
        case ast.Name(ctx=ast.Load()) if indexes:
            yield "index", "0"
        case ast.Attribute(attr=name) if name in _NARROWER:
            yield "type", _with(node, attr=_NARROWER[name])
        case ast.Call(func=ast.Name(id="range"), args=[*_, _] as args):
            limits = [*map(ast.unparse, args)]
            limits[min(len(args) - 1, 1)] = f"({limits[min(len(args) - 1, 1)]}) - 1"
            yield "bound", f"range({', '.join(limits)})"
        case ast.Call(func=function) if ast.unparse(function) in _EXTREMES:
            yield "bound", _with(node, func=ast.Name(_EXTREMES[ast.unparse(function)]))
        case ast.AugAssign() | ast.Expr(value=ast.Call()) | ast.Continue():
            yield "statement", "pass"
        case ast.Assign(targets=[target]) if _stored(target) <= known:
            yield "statement", "pass"


def _stored(node: ast.AST) -> set[str]:
    return {
        x.id for x in ast.walk(node) if isinstance(x, ast.Name) and isinstance(x.ctx, ast.Store)
    }


def _sites(
    node: Any, where: str, indexes: bool, known: set[str]
) -> Iterator[tuple[Any, str, str, str]]:
    if _is_guard(node) or (isinstance(node, ast.Expr) and _is_guard(node.value)):
        return
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        where = f"{where}.{node.name}".lstrip(".")
        known = {
            x.arg for x in ast.walk(getattr(node, "args", ast.Pass())) if isinstance(x, ast.arg)
        }
    yield from ((node, where, *change) for change in _changes(node, indexes, known))
    for name, value in ast.iter_fields(node):
        if name in ("annotation", "returns", "decorator_list") or "TypeAlias" in ast.unparse(
            getattr(node, "annotation", None) or ast.Pass()
        ):
            continue
        inner = name == "slice" or getattr(node, "arg", "") == "axis"
        inner |= indexes and isinstance(node, ast.Tuple | ast.UnaryOp)
        for child in value if isinstance(value, list) else [value]:
            if isinstance(child, ast.AST):
                yield from _sites(child, where, inner, known)
    if isinstance(node, ast.Assign):
        known |= _stored(node)


def _mutants_of(file: str, source: bytes) -> Iterator[Mutant]:
    lines = source.splitlines(keepends=True)
    seen = Counter[str]()
    for node, where, kind, new in _sites(ast.parse(source), "", False, set()):
        ends = [(node.lineno, node.col_offset), (node.end_lineno, node.end_col_offset)]
        start, end = (sum(map(len, lines[: line - 1])) + column for line, column in ends)
        old = ast.unparse(node)
        seen[key := f"{where} {old} {new}"] += 1
        digest = hashlib.sha256(f"{key} {seen[key]}".encode()).hexdigest()[:6]
        yield Mutant(f"{file}:{where}:{digest}", kind, node.lineno, (start, end), old, new)


def all_mutants() -> Iterator[Mutant]:
    for package, folder in FOLDERS.items():
        for path in sorted(folder.rglob("*.py")):
            file = f"{package}/{path.relative_to(folder).as_posix()}"
            if not _OTHER_FILES.search(file):
                yield from _mutants_of(file, path.read_bytes())


def sample(seed: int, size: int) -> list[Mutant]:
    """Uniformly at random. A change of the code changes the sample only where it touches it."""

    def lot(mutant: Mutant) -> bytes:
        return hashlib.sha256(f"{mutant.id}/{seed}".encode()).digest()

    return sorted(all_mutants(), key=lot)[:size]
