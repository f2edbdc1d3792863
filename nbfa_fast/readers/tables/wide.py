"""A table with a row for each sample and a column for each covariate, or the other way round."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
from scipy import sparse

from nbfa_ref.types import Counts

from ...inputs.matrices import are_counts
from ...labels import Labels, as_names, listed
from ...limits import InputError
from ..orientation import samples_in_rows
from ..request import Grid, Request, as_pattern
from .body import Body, read_body
from .doubts import Block, only_counts
from .edges import describing_columns, header_and_width, row_names
from .rows import Table


def _require_counts(body: Body, block: Block, request: Request) -> None:
    """With the flag that helps, where only one column or one row is not counts."""
    entries = block.matrix.tocoo()
    is_bad = np.isnan(entries.data) if request.round else ~are_counts(entries.data)
    rows = np.unique(entries.row[is_bad])
    columns = np.unique(entries.col[is_bad])
    hint = ""
    if len(columns) == 1 and entries.shape[1] > 1 and 2 * len(rows) > entries.shape[0] > 1:
        hint = f"; if the column is no count, give --skip {as_pattern(block.label(columns[0]))}"
    elif len(rows) == 1 and len(columns) > 1 and block.row_names[rows[0]]:
        hint = f"; if the row is no count, give --skip {as_pattern(block.row_names[rows[0]])}"
    elif len(columns) == 1 and block.columns[columns[0]] == 0:
        hint = "; if the column holds names, give --row-names yes"
    body.require_counts(entries, block.rows[entries.row], block.columns[entries.col], request, hint)


def _with_empty_rows(grid: Grid, table: Table, lines: Counts, request: Request) -> Grid:
    """A row without a name is known by its number, which depends on the empty rows above it."""
    top = 0 if grid.columns is None else table.head[0][0]
    empty = [line for line in table.empty_lines if line > top]
    if table.delimiter is None or (grid.rows is not None and request.empty_rows is None):
        empty = [line for line in empty if line < lines[-1]]  # blank lines at the end
    if not empty:
        return grid
    if request.empty_rows is None and grid.rows is None:
        request.questions.append(
            f"line {empty[0]} is empty, and may be a row without counts or only a gap; "
            "give --empty-rows keep or skip"
        )
    if request.empty_rows != "keep":
        request.notes.append(
            f"skipped the empty row at line {empty[0]}, and any more; see --empty-rows"
        )
        return grid
    places = np.searchsorted(lines, empty)
    starts = np.insert(grid.matrix.indptr, places, grid.matrix.indptr[places])
    shape = len(starts) - 1, grid.matrix.shape[1]
    matrix = sparse.csr_array((grid.matrix.data, grid.matrix.indices, starts), shape)
    rows = None if grid.rows is None else np.insert(grid.rows, places, "")
    return replace(grid, matrix=matrix, rows=rows)


def _cut_off(counts: list[int], text: Collection[int]) -> list[int]:
    """Numbers that text parts from most others are more likely ids, scores or places."""
    runs = np.searchsorted(sorted(text), counts)
    sizes = np.bincount(runs)
    largest = np.flatnonzero(sizes == sizes.max())[-1]
    return [i for i, run in zip(counts, runs, strict=True) if run != largest]


def _without_lengths(
    body: Body, headings: Labels, counts: list[int], request: Request
) -> list[int]:
    """Beside the samples of a table of genes, a column of lengths that is never 0 is no sample."""
    headed = [i for i in counts if re.search(r"length(\W|_|$)", headings[i].lower())]
    never_0 = [i for i in headed if not (body.numbers[body.codes[:, i]] == 0).any()]
    lengths = {i for i in never_0 if headings[i] not in request.keep}
    return [i for i in counts if i not in lengths] or counts


def read_wide(
    table: Table, request: Request, declared: Collection[int] = (), in_rows: bool | None = None
) -> Grid:
    """A format may have `declared` some columns to be no counts, and which way it lies."""
    header, width = header_and_width(table, request)
    body = read_body(table, table.rows(skipped=0 if header is None else 1), width)
    headings = as_names(header or [""] * width)
    labels = as_names(heading or i + 1 for i, heading in enumerate(headings))
    asked_for = [i for i in range(width) if labels[i] not in request.skip]
    places = [i for i in asked_for if i not in declared and (headings[i] or body.column(i).any())]
    if not places:
        raise InputError("--skip leaves no column")
    text = describing_columns(body, header, places, request)
    counts = [i for i in places if i not in text]
    if not counts:
        raise InputError("it has no column of counts")
    names, naming = row_names(text, headings, len(counts), request)
    if in_rows is None:
        corner = headings[naming[0]] if naming else ""
        beside = [(headings[i], cells) for i, cells in text.items()]
        columns = headings[counts] if header else None
        in_rows = samples_in_rows(corner, names, columns, request, beside)
    absent = [part for part, own in (("header", header), ("row names", names)) if own is None]
    kind = f"wide table without {' or '.join(absent)}" if absent else "wide table"
    grid = Grid(None, kind, samples_in_rows=in_rows, transpose_swaps=False)
    if not grid.lies_in_rows(request):
        counts = _without_lengths(body, headings, counts, request)
    if aside := sorted(set(asked_for).difference(counts, naming)):
        request.notes.append(
            f"skipped the columns that describe the rows: {listed(labels[aside], 12)}"
        )

    n_rows = len(body.lines)
    rows = as_names([""] * n_rows) if names is None else names
    block = Block(
        matrix=body.matrix(counts, request),
        rows=np.arange(n_rows),
        columns=np.array(counts),
        row_names=rows,
        names=headings[counts],
        word="column",
        of_covariates=grid.lies_in_rows(request),
    )
    block = only_counts(block, _cut_off(counts, text), request)
    _require_counts(body, block, request)
    if names is not None and len(set(block.row_names)) < len(block.rows):
        request.notes.append("some rows have the same name; they are kept apart")
    grid = replace(
        grid,
        matrix=block.matrix.tocsr(),
        rows=None if names is None else block.row_names,
        columns=block.names if header else None,
    )
    return _with_empty_rows(grid, table, body.lines[block.rows], request)
