"""Stored models and checkpoints: an npz file of plain arrays, with a versioned JSON header.

A file may have been cut short or edited, and the kernels check nothing. So whoever opens one
checks each part there, with the functions below, and no later code needs to.
"""

import json
import os
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from ..labels import Labels, as_names
from ..limits import LONGEST_AXIS, InputError, require_memory
from .replacement import replacing

FORMAT_VERSION = 3

Arrays = dict[str, NDArray[Any]]

# We do not compress these files. Someone may have, but real ones do not shrink a hundredfold.
_MOST_UNPACKED_PER_BYTE = 100
_ALWAYS_UNPACKED = 2**26
# What NumPy, zipfile and json raise for bytes that are no such file.
_UNREADABLE = (
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    ArithmeticError,
    EOFError,
    RuntimeError,
    OSError,
    MemoryError,
    SyntaxError,
    TokenError,
    zipfile.BadZipFile,
    zlib.error,
)


class Damage(ValueError):
    """What is wrong with a part of a stored file."""


def require(holds: object, what: str) -> None:
    if not holds:
        raise Damage(what)


def entry(mapping: Mapping[str, Any], name: str, kind: Any) -> Any:
    """An entry of a header. If `kind` allows None, it may be absent."""
    value = mapping.get(name)
    kinds = get_args(kind) or (kind,)
    require(type(value) in kinds, f"its {name} is not valid")  # isinstance takes true for an int
    return value


def labels(mapping: Mapping[str, Any], name: str) -> Labels:
    """An entry that lists names, or else ids."""
    values = entry(mapping, name, list)
    kinds = set(map(type, values))
    if kinds == {str}:
        return as_names(values)
    are_ids = kinds == {int} and min(values) >= 0 and max(values) <= LONGEST_AXIS
    require(are_ids, f"its {name} is not valid")
    return np.array(values)


def with_prefix(arrays: Arrays, prefix: str) -> Arrays:
    """Those whose names start so, under the rest of their names."""
    return {
        name.removeprefix(prefix): array
        for name, array in arrays.items()
        if name.startswith(prefix)
    }


def _array(arrays: Arrays, name: str, shape: tuple[int | None, ...], kinds: str) -> NDArray[Any]:
    require(name in arrays, f"it lacks the array {name}")
    array = arrays[name]
    require(array.dtype.kind in kinds, f"{name} has the wrong type")
    fits = array.ndim == len(shape) and all(
        size in (None, found) for size, found in zip(shape, array.shape, strict=True)
    )
    require(fits, f"{name} has the wrong shape")
    return array


def floats(
    arrays: Arrays,
    name: str,
    shape: tuple[int | None, ...],
    *,
    negative: bool = False,
    signed: bool = False,
) -> NDArray[np.float64]:
    """A finite array that is at least 0, or at most 0, or of any sign if `signed`.

    None in `shape` stands for any length.
    """
    array = np.ascontiguousarray(_array(arrays, name, shape, "iuf"), np.float64)
    has_its_sign = signed or ((array <= 0).all() if negative else (array >= 0).all())
    require(has_its_sign and np.isfinite(array).all(), f"{name} has an impossible value")
    return array


def integers(
    arrays: Arrays, name: str, shape: tuple[int | None, ...], below: int = 2**62
) -> NDArray[np.int64]:
    """An array of integers from 0 up to, but not including, `below`."""
    array = _array(arrays, name, shape, "iu")
    require(((array >= 0) & (array < below)).all(), f"{name} has an impossible value")
    return np.ascontiguousarray(array, np.int64)


def flags(arrays: Arrays, name: str, shape: tuple[int, ...]) -> NDArray[np.bool_]:
    return _array(arrays, name, shape, "b")


def store(
    path: Path,
    kind: str,
    header: Mapping[str, Any],
    arrays: Mapping[str, Any],
    rights_of: Path | None = None,
) -> None:
    text = json.dumps({"format": f"nbfa {kind}", "format_version": FORMAT_VERSION, **header})
    with replacing(path, rights_of) as file:
        np.savez(file, header=np.frombuffer(text.encode(), np.uint8), **arrays)


def _read(path: Path, header_only: bool) -> tuple[dict[str, Any], Arrays]:
    with path.open("rb") as file:
        try:
            with np.load(file, allow_pickle=False) as stored:
                unpacked = sum(member.file_size for member in stored.zip.infolist())
                most = _ALWAYS_UNPACKED + _MOST_UNPACKED_PER_BYTE * os.fstat(file.fileno()).st_size
                require(unpacked <= most, f"it would unpack to {unpacked / 1e9:,.1f} GB")
                require_memory(2 * unpacked, str(path))
                names = ["header"] if header_only else stored.files
                arrays = {name: np.asarray(stored[name]) for name in names}
            return dict(json.loads(arrays.pop("header").tobytes())), arrays
        except (InputError, Damage):
            raise
        except _UNREADABLE:
            raise Damage("it cannot be read") from None


@contextmanager
def unopened_as_bad_input() -> Iterator[None]:
    """For a command, which reports a missing or forbidden file as it does a damaged one."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from None


@contextmanager
def opened(
    path: Path, kind: str, *, header_only: bool = False
) -> Iterator[tuple[dict[str, Any], Arrays]]:
    """The header and the arrays. Any `Damage` that the caller finds becomes an InputError."""
    try:
        header, arrays = _read(path, header_only)
        if header.get("format") != f"nbfa {kind}":
            raise InputError(f"{path} is not an nbfa {kind}")
        version = entry(header, "format_version", int)
        require(version >= 1, "its format_version is not valid")
        if version > FORMAT_VERSION:
            raise InputError(f"{path} is from a later release of nbfa; upgrade to open it")
        yield header, arrays
    except Damage as damage:
        raise InputError(f"{path} is damaged, or is not an nbfa {kind}: {damage}") from None
