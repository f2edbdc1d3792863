"""MATLAB's files: formats 4 to 7 through SciPy, 7.3, which is HDF5, and Octave's text."""

import re
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from ..labels import Labels, quoted
from ..limits import InputError
from . import hdf5
from .arrays import WORDS, choose_grid, strings_in
from .content import most_unpacked, parsed_apart, parsing
from .request import Grid, Request

_NUMERIC = re.compile(r"double|single|logical|u?int\d+")
_DEEPEST_STRUCT = 4


def _is_format_4(raw: bytes) -> bool:
    """It has no signature: five integers, the last the length of the name that follows."""
    for order, machine in (("<", 0), (">", 1)):
        kind, rows, columns, imaginary, length = struct.unpack(f"{order}5i", raw[:20].ljust(20))
        known = kind // 1000 == machine and re.fullmatch("0[0-5][0-2]", f"{kind % 1000:03}")
        named = 1 < length < 256 and re.fullmatch(rb"\w+\0+", raw[20 : 20 + length])
        if known and named and min(rows, columns) >= 0 and imaginary in (0, 1):
            return True
    return False


def is_matlab(raw: bytes) -> bool:
    """A table may begin with the same word, but has no control character so early."""
    marked = raw.startswith(b"MATLAB ") and re.search(rb"[\x00-\x08]", raw[:128])
    return bool(marked) or raw[124:128] in (b"\0\1IM", b"\1\0MI") or _is_format_4(raw)


def _with_fields(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    yield name, value
    is_struct = type(value) is np.ndarray and value.size == 1 and value.dtype.names
    if is_struct and name.count(".") < _DEEPEST_STRUCT:
        for field in value.dtype.names:
            yield from _with_fields(f"{name}.{field}", value.flat[0][field])


def _up_to_format_7(raw: bytes) -> dict[str, Any]:
    advice = "save the counts as a sparse matrix, or without compression"
    variables = parsed_apart("MATLAB", advice, "matlab", raw, most_unpacked(len(raw)))
    named = {name: value for name, value in variables.items() if not name.startswith("__")}
    if "None" in named:
        named["an object"] = named.pop("None")
    with_fields: dict[str, Any] = {}
    for name, value in named.items():
        with_fields.update(_with_fields(name, value))
    return with_fields


def _class_of(node: Any) -> str:
    kind = node.attrs.get("MATLAB_class", b"")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _text(node: Any) -> list[str]:
    """The rows of a character matrix, which are UTF-16."""
    if "MATLAB_empty" in node.attrs:
        return [""]
    rows = np.atleast_2d(hdf5.array(node)).T.astype("<u2")
    return [row.tobytes().decode("utf-16-le", "replace") for row in rows]


def _value(node: Any) -> Any:
    """As SciPy gives it, or None for an object. MATLAB stores its arrays transposed."""
    kind = _class_of(node)
    if "MATLAB_sparse" in node.attrs:
        shape = int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1
        if "data" not in node or node["data"].dtype.names or not min(shape):
            return None  # all zero, or complex
        return hdf5.compressed(sparse.csc_array, [node["data"], node["ir"], node["jc"]], shape)
    if not hasattr(node, "dtype") or "MATLAB_empty" in node.attrs:
        return None
    if kind == "char":
        return np.array(_text(node))
    if kind == "cell":
        cells = [node.file[reference] for reference in hdf5.array(node).T.ravel()]
        is_text = all(_class_of(cell) == "char" for cell in cells)
        return np.array(["".join(_text(cell)) for cell in cells]) if is_text else None
    return hdf5.array(node).T if _NUMERIC.fullmatch(kind) else None


def _members(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, node in group.items():
        if not name.startswith("#"):
            yield prefix + name, _value(node)
            is_struct = _class_of(node) == "struct" and hasattr(node, "items")
            if is_struct and prefix.count(".") < _DEEPEST_STRUCT:
                yield from _members(node, f"{prefix}{name}.")


def _variables(raw: bytes) -> dict[str, Any]:
    """A field of a struct is among them, as `struct.field`."""
    if not (raw.startswith(b"MATLAB 7.3") or raw[512:520] == hdf5.SIGNATURE):
        return _up_to_format_7(raw)
    with hdf5.opened(raw, "MATLAB") as file:
        hdf5.require_room_for_all(file)
        return dict(_members(file))


def read_matlab(raw: bytes, request: Request) -> Grid:
    return choose_grid(_variables(raw), "MATLAB", request)


def read_octave(text: bytes, request: Request) -> Grid:
    """What Octave's `save` writes by default: for each variable, comments and then its numbers."""
    variables: dict[str, Any] = {}
    with parsing("Octave"):
        for part in re.split(r"(?m)^# name: ", text.decode())[1:]:
            name, kind, *lines = map(str.strip, part.splitlines())
            sizes = re.match(r"# rows: (\d+) # columns: (\d+)", " ".join(lines[:2]))
            variables[name] = None
            if sizes and kind == "# type: matrix":
                numbers = np.array(" ".join(lines[2:]).split(), float)
                variables[name] = numbers.reshape(int(sizes[1]), int(sizes[2]))
            elif kind.endswith("matrix") and request.variable in (None, name):
                raise InputError(f"Octave wrote {quoted(name)} as text; save it with -v7")
    return choose_grid(variables, "Octave's text", request)


def matlab_names(raw: bytes) -> Labels:
    lists = {name: strings_in(value) for name, value in _variables(raw).items()}
    found = {name: names for name, names in lists.items() if names is not None}
    found = {name: names for name, names in found.items() if "." not in name} or found
    if WORDS not in found and len(found) != 1:
        raise InputError(f"expected one list of names, found {len(found)}")
    return found[WORDS] if WORDS in found else next(iter(found.values()))
