"""Matrix Market and the UCI bag of words: sizes, then a line for each entry.

SciPy's `mmread` is not used. In 1.17 it reads the integers 1e+05 and 1.5 as 1, and crashes the
process on a last line that ends in a space.
"""

import re
import warnings
from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np
from scipy import sparse

from nbfa_ref.types import Floats

from ..counts import offsets
from ..dataset import quoted
from ..kernels.digits import count_lines, parse_entries
from ..limits import InputError, require_shape
from ..parallel.blocks import cores, map_blocks, using_threads
from . import content
from .content import Text, require_filled
from .request import Grid
from .spelling import TOO_LARGE, Counter

_BANNER = re.compile(
    r"%%matrixmarket\s+matrix\s+(coordinate|array)\s+"
    r"(integer|unsigned-integer|real|double|pattern)\s+(general|symmetric)"
)
_FLOAT = re.compile(r"[+-]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?|nan|inf|infinity)", re.I)
_BLOCK = 2**22

Lines = Iterator[tuple[int, str]]


def _sizes(lines: Lines, names: str) -> list[int]:
    """The next line, which holds a size for each of the `names`."""
    number, line = next(lines, (0, ""))
    if not number:
        raise InputError(f"the file is truncated: it ends before its size ({names})")
    cells = line.split()
    sizes = [Counter()[cell] for cell in cells]
    if TOO_LARGE in sizes:
        raise InputError(f"line {number}: the size {quoted(line)} is above the limit")
    if len(cells) != len(names.split(",")) or min(sizes) < 0:
        raise InputError(f"line {number}: expected the size ({names}), found {quoted(line)}")
    return sizes


def _entries(text: Text, skipped: int, n_entries: int, width: int) -> Floats:
    """(entries, width) from all but the first `skipped` lines that hold something."""

    def lines() -> Lines:
        return islice(text.numbered("%#"), skipped, None)

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that there are no entries
            entries = np.loadtxt((line for _, line in lines()), ndmin=2, comments=None)
        if len(entries) and entries.shape[1] != width:
            raise ValueError
    except ValueError:
        for number, line in lines():
            cells = line.split()
            if len(cells) != width or not all(map(_FLOAT.fullmatch, cells)):
                raise InputError(
                    f"line {number}: expected {width} number{'s' * (width > 1)}, "
                    f"found {quoted(line)}" + "; is the file truncated?" * (len(cells) < width)
                ) from None
        raise InputError("its entries are not plain numbers") from None
    if len(entries) != n_entries:
        cause = "the file is truncated: it" if len(entries) < n_entries else "the file"
        raise InputError(f"{cause} declares {n_entries:,} entries and holds {len(entries):,}")
    return entries.reshape(-1, width)


def _compiled(text: Text, skipped: int, sizes: list[int], width: int) -> sparse.coo_array | None:
    """Through a compiled parser, on all cores. None unless every line is whole numbers."""
    number, _ = next(islice(text.numbered("%#"), skipped - 1, None))
    (raw, start), shape = text.after_line(number), (sizes[0], sizes[1])
    if not raw.endswith(b"\n") or raw[-3:].count(b"\n") > 1:
        raw = raw.rstrip() + b"\n"
    edges = [
        start,
        *(raw.index(b"\n", at) + 1 for at in range(start, len(raw), _BLOCK)[1:]),
        len(raw),
    ]
    blocks = [np.frombuffer(raw, np.uint8)[a:b] for a, b in pairwise(edges) if a < b]
    with using_threads(cores()):
        starts = offsets(np.array(map_blocks(count_lines, blocks), np.int64))
        if starts[-1] != sizes[2]:
            return None
        rows, columns = np.empty(sizes[2], np.int32), np.empty(sizes[2], np.int32)
        values = np.empty(sizes[2], np.int64)

        def parse(i: int) -> bool:
            own = slice(*starts[i : i + 2])
            return parse_entries(blocks[i], shape, width == 3, rows[own], columns[own], values[own])

        whole = all(map_blocks(parse, range(len(blocks))))
    return sparse.coo_array((values, (rows, columns)), shape) if whole else None


def _coordinates(text: Text, skipped: int, sizes: list[int], width: int = 3) -> sparse.coo_array:
    shape = (sizes[0], sizes[1])
    require_filled(shape, sizes[2])
    large = len(text.raw) >= content.LARGE_TEXT
    if large and (matrix := _compiled(text, skipped, sizes, width)) is not None:
        return matrix
    entries = _entries(text, skipped, sizes[2], width)
    places = entries[:, :2]
    outside = ~((places >= 1) & (places <= shape) & (places == np.floor(places))).all(axis=1)
    if outside.any():
        number, line = next(islice(text.numbered("%#"), skipped + int(outside.argmax()), None))
        raise InputError(
            f"line {number}: {quoted(line)} lies outside rows 1 to {shape[0]:,} "
            f"and columns 1 to {shape[1]:,}"
        )
    values = entries[:, 2] if width == 3 else np.ones(len(entries))
    return sparse.coo_array((values, tuple(places.T.astype(np.int64) - 1)), shape)


def _mirrored(half: sparse.coo_array) -> sparse.coo_array:
    if (half.row < half.col).any() and (half.row > half.col).any():
        raise InputError("it is declared symmetric, but has entries on both sides of the diagonal")
    off = half.row != half.col
    places = np.append(half.row, half.col[off]), np.append(half.col, half.row[off])
    return sparse.coo_array((np.append(half.data, half.data[off]), places), half.shape)


def read_matrix_market(text: Text) -> Grid:
    _, first = next(text.numbered(), (0, ""))
    if not (banner := _BANNER.fullmatch(first.lower())):
        raise InputError(f"expected a real, general or symmetric matrix, found {quoted(first)}")
    dense, symmetric = banner[1] == "array", banner[3] == "symmetric"
    sizes = _sizes(text.numbered("%#"), "rows, columns" if dense else "rows, columns, entries")
    n_rows, n_columns = sizes[:2]
    require_shape((n_rows, n_columns))
    if symmetric and n_rows != n_columns:
        raise InputError("it is declared symmetric, but is not square")
    if not dense:
        matrix = _coordinates(text, 1, sizes, 2 if banner[2] == "pattern" else 3)
    elif symmetric:
        values = _entries(text, 1, n_rows * (n_rows + 1) // 2, 1)[:, 0]
        matrix = sparse.coo_array((values, np.triu_indices(n_rows)), (n_rows, n_rows))
    else:
        matrix = _entries(text, 1, n_rows * n_columns, 1).reshape(n_columns, n_rows).T
    return Grid(_mirrored(matrix) if symmetric else matrix, "Matrix Market")


def read_uci(text: Text) -> Grid:
    lines = text.numbered("%#")
    sizes = [_sizes(lines, name)[0] for name in ("documents", "words", "entries")]
    matrix = _coordinates(text, 3, sizes)
    # A copy of the vocabulary of KOS has a stray last line.
    return Grid(matrix, "UCI bag of words", ("documents", "words"), spare_names="unused")
