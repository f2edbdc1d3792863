"""Rows and columns of a wide table that hold numbers, but may not be counts."""

import re
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..dataset import quoted
from ..limits import InputError
from .headings import heads_ids, heads_total
from .long_table import MAY_BE_LONG
from .request import Grid, Request

# What HTSeq and STAR add to their genes.
_TALLIES = re.compile(
    "__(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)"
    "|N_(unmapped|multimapping|noFeature|ambiguous)"
)
# With fewer lines or counts than these, one is the sum of the others too often by chance.
_LINES_FOR_A_SUM, _COUNTS_FOR_A_SUM = 3, 10
_MANY_ROWS = 20


def _without_tallies(grid: Grid, request: Request) -> Grid:
    names = () if grid.rows is None else grid.rows
    tallies = np.array([bool(_TALLIES.fullmatch(name)) for name in names], bool)
    if grid.rows is None or not tallies.any():
        return grid
    request.notes.append(f"skipped the aligner's tallies: {', '.join(grid.rows[tallies])}")
    return replace(grid, matrix=grid.matrix[np.flatnonzero(~tallies)], rows=grid.rows[~tallies])


def _without_total_row(grid: Grid, word: str, request: Request) -> Grid:
    """Drops a first or last row that is headed like a total and is one. Notes either alone."""
    for edge in (-1, 0):
        matrix, names = grid.matrix, grid.rows
        if matrix.shape[0] < _LINES_FOR_A_SUM:
            break
        own = matrix[[edge]].sum(axis=0)
        adds_up = (matrix.sum(axis=0) == 2 * own).all()
        name = f"the {'last' if edge else 'first'} {word}"
        name += "" if names is None else f", {quoted(names[edge])}"
        headed = names is not None and heads_total(names[edge])
        if names is not None and headed and adds_up:
            request.notes.append(f"skipped {name}: it is a total")
            kept = slice(None, -1) if edge else slice(1, None)
            grid = replace(grid, matrix=matrix[kept], rows=names[kept])
        elif headed or (adds_up and len(own) > 1 and own.sum() >= _COUNTS_FOR_A_SUM):
            request.notes.append(f"kept {name}, which may be a total")
    return grid


def _turned(grid: Grid) -> Grid:
    return replace(grid, matrix=grid.matrix.T.tocsr(), rows=grid.columns, columns=grid.rows)


def _like_triples(grid: Grid) -> bool:
    """Three columns, whose first two repeat alone but never as a pair."""
    n_rows, n_columns = grid.matrix.shape
    if n_columns != 3 or n_rows < 3 or not (grid.rows is None or grid.rows[0].isdigit()):
        return False
    pairs = grid.matrix[:, :2].toarray()
    ordered = (np.diff(pairs, axis=0) >= 0).all(axis=0).any()
    repeat = all(len(np.unique(column)) < n_rows for column in pairs.T)
    return repeat and len(np.unique(pairs, axis=0)) == n_rows and (ordered or n_rows >= _MANY_ROWS)


def _require_plain(grid: Grid) -> None:
    if _like_triples(grid):
        raise InputError(MAY_BE_LONG)
    if grid.columns is None or len(grid.columns) < 2:
        return
    first = grid.matrix[:, [0]].toarray()
    if heads_ids(grid.columns[0]) and len(np.unique(first)) == len(first) > 1:
        cause = f"column {quoted(grid.columns[0])} may hold ids; remove it"
    elif 3 * len(set(grid.columns)) <= 2 * len(grid.columns):
        cause = "the header's names repeat, so it may have a second row; make the two one"
    else:
        return
    raise InputError(f"{cause}, or give --format wide to read the table as it is")


def _note_a_column_apart(grid: Grid, request: Request) -> None:
    first, others = grid.matrix[:, [0]], grid.matrix[:, 1:]
    if others.nnz and first.shape[0] > 1 and first.min() > 3 * others.max() + 99:
        name = "the first column" if grid.columns is None else f"column {quoted(grid.columns[0])}"
        request.notes.append(f"kept {name}, whose large numbers may be years, lengths or ids")


def only_counts(grid: Grid, request: Request) -> Grid:
    grid = _without_tallies(replace(grid, matrix=sparse.csr_array(grid.matrix)), request)
    if request.format is None and request.row_names is None:
        _require_plain(grid)
    grid = _without_total_row(grid, "row", request)
    grid = _turned(_without_total_row(_turned(grid), "column", request))
    _note_a_column_apart(grid, request)
    return grid
