"""Matrix Market and the UCI bag of words: sizes, then a line for each entry."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np
import scipy.io
from scipy import sparse

from nbfa_ref.types import Floats

from ..labels import quoted
from ..limits import InputError, require_shape
from .content import lines_of, numbered_lines, require_filled
from .request import Grid
from .spelling import whole

_BANNER = re.compile(
    r"%%matrixmarket\s+matrix\s+(coordinate|array)\s+"
    r"(integer|unsigned-integer|real|double|pattern)\s+(general|symmetric)"
)


def _sizes(lines: Iterator[tuple[int, str]], names: str) -> tuple[int, list[int]]:
    """The number of the next line, and the size that it holds for each of the `names`."""
    number, line = next(lines, (0, ""))
    if not number:
        raise InputError(f"the file is truncated: it ends before its size ({names})")
    sizes = list(map(whole, line.split()))
    if len(sizes) != len(names.split(",")) or min(sizes) < 0:
        raise InputError(f"line {number}: expected the size ({names}), found {quoted(line)}")
    return number, sizes


def _below(text: bytes, top: int) -> Iterator[tuple[int, str]]:
    return ((number, line) for number, line in numbered_lines(text, "%#") if number > top)


def _entries(text: bytes, top: int, n_entries: int, width: int) -> Floats:
    """(entries, width) from the lines below line `top`."""
    entries = None
    with suppress(ValueError), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that there are no entries
        lines = lines_of(text.replace(b"\n#", b"\n%").replace(b"\n```", b"\n%"))
        entries = np.loadtxt(lines, ndmin=2, comments="%", skiprows=top)
    if entries is None or (len(entries) and entries.shape[1] != width):
        for number, line in _below(text, top):
            with suppress(ValueError):
                if len(list(map(float, line.split()))) == width:
                    continue
            wanted = "a number" if width == 1 else f"{width} numbers"
            hint = "; is the file truncated?" if len(line.split()) < width else ""
            raise InputError(f"line {number}: expected {wanted}, found {quoted(line)}{hint}")
        raise InputError("its entries are not plain numbers")
    if len(entries) != n_entries:
        cause = "the file is truncated: it" if len(entries) < n_entries else "the file"
        raise InputError(f"{cause} declares {n_entries:,} entries and holds {len(entries):,}")
    return entries.reshape(-1, width)


def _by_scipy(text: bytes, top: int, sizes: list[int]) -> sparse.coo_array | None:
    """Faster, but only for lines of three plain integers.

    `mmread` reads the integers 1e+05 and 1.5 as 1, and crashes on a last line that ends in a space.
    """
    file = io.BytesIO(text)
    above = b"".join(islice(file, top))
    body = file.read()
    marks = body.translate(None, b"0123456789")
    if b"\r" in above or len(marks) != 3 * sizes[2] or marks != b"  \n" * sizes[2]:
        return None
    banner = "%%MatrixMarket matrix coordinate integer general\n{} {} {}\n".format(*sizes)
    with suppress(ValueError, OverflowError, RuntimeError):
        if body.endswith(b"\n"):
            return sparse.coo_array(scipy.io.mmread(io.BytesIO(banner.encode() + body)))
    return None


def _coordinates(text: bytes, top: int, sizes: list[int], width: int = 3) -> sparse.coo_array:
    shape = (sizes[0], sizes[1])
    require_filled(shape, sizes[2])
    matrix = _by_scipy(text, top, sizes) if width == 3 else None
    if matrix is not None:
        return matrix
    entries = _entries(text, top, sizes[2], width)
    places = entries[:, :2]
    inside = ((places >= 1) & (places <= shape) & (places == np.floor(places))).all(axis=1)
    if not inside.all():
        number, line = next(islice(_below(text, top), int(inside.argmin()), None))
        raise InputError(
            f"line {number}: {quoted(line)} lies outside rows 1 to {shape[0]:,} "
            f"and columns 1 to {shape[1]:,}"
        )
    values = entries[:, 2] if width == 3 else np.ones(len(entries))
    return sparse.coo_array((values, tuple(places.T.astype(np.int32) - 1)), shape)


def _mirrored(half: sparse.coo_array) -> sparse.coo_array:
    if (half.row < half.col).any() and (half.row > half.col).any():
        raise InputError("it is declared symmetric, but has entries on both sides of the diagonal")
    off = half.row != half.col
    places = np.append(half.row, half.col[off]), np.append(half.col, half.row[off])
    return sparse.coo_array((np.append(half.data, half.data[off]), places), half.shape)


def read_matrix_market(text: bytes) -> Grid:
    _, first = next(numbered_lines(text), (0, ""))
    if not first:
        raise InputError("the matrix is empty: the file holds nothing")
    banner = _BANNER.fullmatch(first.lower())
    if not banner:
        raise InputError(f"expected a real, general or symmetric matrix, found {quoted(first)}")
    dense = banner[1] == "array"
    symmetric = banner[3] == "symmetric"
    top, sizes = _sizes(_below(text, 0), "rows, columns" if dense else "rows, columns, entries")
    n_rows, n_columns = sizes[:2]
    require_shape((n_rows, n_columns))
    if symmetric and n_rows != n_columns:
        raise InputError("it is declared symmetric, but is not square")
    if not dense:
        matrix = _coordinates(text, top, sizes, 2 if banner[2] == "pattern" else 3)
    elif symmetric:
        values = _entries(text, top, n_rows * (n_rows + 1) // 2, 1)[:, 0]
        matrix = sparse.coo_array((values, np.triu_indices(n_rows)), (n_rows, n_rows))
    else:
        matrix = _entries(text, top, n_rows * n_columns, 1).reshape(n_columns, n_rows).T
    return Grid(_mirrored(matrix) if symmetric else matrix, "Matrix Market")


def read_uci(text: bytes) -> Grid:
    lines = _below(text, 0)
    sizes = []
    for name in ("documents", "words", "entries"):
        top, size = _sizes(lines, name)
        sizes += size
    matrix = _coordinates(text, top, sizes)
    # A copy of the vocabulary of KOS has a stray last line.
    return Grid(matrix, "UCI bag of words", ("documents", "words"), spare_names="unused")
