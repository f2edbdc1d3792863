"""A table with a row for each sample and a column for each covariate, or the other way round."""

from bisect import bisect
from dataclasses import replace
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...dataset import Labels, as_names
from ...limits import InputError
from ...spaces import as_seen, clean_name
from ..features import is_tally
from ..request import Grid, Request, as_pattern, listed
from ..spelling import MISSING, TEXT, Counter, code_of, explain, is_text
from .columns import Columns, classify
from .doubts import only_counts
from .edges import has_header, has_row_names
from .headings import heads_a_place
from .row_names import row_names
from .rows import SEEN_CELLS, Row, Table

# A long table may have so many columns of numbers, its counts among them.
_FURTHER_COLUMNS = 3


class _Body(NamedTuple):
    matrix: sparse.csr_array  # of `Columns.counts`
    names: list[Row]  # the cells of the first column, and of the annotations


def _heading(table: Table, request: Request) -> tuple[list[str] | None, int]:
    """The header, if there is one, and the number of columns."""
    headed = has_header(table, request) if request.header is None else request.header
    first, body = table.head[0], table.head[headed:]
    if not body:
        raise InputError("the matrix is empty: there is only a header")
    if not headed:
        return None, max(first.length, body[-1].length)
    width = max(first.length, min(row.length for row in body))
    header = [*map(clean_name, first.cells[: first.length])]
    if len(header) == width - 1:
        if len(first.cells) < len(body[0].cells) or is_text(body[0].cells[0]):
            header = ["", *header]  # R leaves out the corner
        elif request.row_names is None:
            raise InputError("the header has one name too few; give --row-names yes or no")
        else:
            header = ["", *header] if request.row_names else [*header, ""]
    if len(header) < width:
        raise InputError(f"line {first.line}: {len(header)} names head {width} columns")
    return header, width


def _bad_count(
    table: Table, row: Row, column: int, columns: Columns, counter: Counter
) -> Exception:
    """With the flag that helps, where only this column or this row is not counts."""
    cell, name, hint = row.cells[column], row.cells[columns.first].strip(), ""
    if counter[cell] == MISSING and is_tally(name) and len(columns.counts) > 1:
        hint = (
            f"; if the column describes the genes, give --skip {as_pattern(columns.labels[column])}"
        )
    rows = [one for one in table.head[1:21] if len(one.cells) > columns.counts[-1]]
    bad = np.array([[counter[one.cells[i]] < 0 for i in columns.counts] for one in rows])
    if len(rows) > 1 and bad.mean() < 0.5:
        mostly = bad[:, columns.counts.index(column)].mean() > 0.5
        if (mostly or heads_a_place(columns.labels[column])) and bad.any(axis=0).mean() <= 0.5:
            hint = f"; if the column is no count, give --skip {as_pattern(columns.labels[column])}"
        elif row in rows and bad[rows.index(row)].mean() > 0.5 >= bad.any(axis=1).mean() and name:
            hint = f"; if the row is no count, give --skip {as_pattern(name)}"
    return table.error(row, column, explain(cell, counter[cell]) + hint)


def _read_body(
    table: Table, headed: bool, columns: Columns, counter: Counter, request: Request
) -> _Body:
    width, places = len(columns.labels), columns.counts
    least = max([columns.first, *places]) + 1
    # Two places at least, as an itemgetter of one gives no tuple.
    pick = itemgetter(*places, columns.first, columns.first)
    names, indices, values = [], [], []
    for row in table.rows(headed):
        if (
            request.skip.patterns
            and "".join(row.cells[columns.first :][:1]).strip() in request.skip
        ):
            continue
        table.require_width(row, width, least)
        counts = np.fromiter(map(counter.__getitem__, pick(row.cells)), np.int64, len(places))
        if (counts < 0).any():
            raise _bad_count(table, row, places[np.argmax(counts < 0)], columns, counter)
        cells = ("".join(row.cells[i : i + 1]) for i in (columns.first, *columns.annotations))
        names.append(Row(row.line, [*map(clean_name, cells)]))
        indices.append(np.flatnonzero(counts))
        values.append(counts[indices[-1]])
    if not names:
        raise InputError("--skip leaves no row")
    entries = np.concatenate(values), np.concatenate(indices), np.cumsum([0, *map(len, values)])
    return _Body(sparse.csr_array(entries, (len(names), len(places))), names)


def _with_first_column(table: Table, body: _Body, at: int, counter: Counter) -> sparse.csr_array:
    for row in body.names:
        if (code := counter[row.cells[0]]) < 0:
            hint = "; if the column holds names, give --row-names yes" * bool(body.matrix.shape[1])
            raise table.error(row, at, explain(row.cells[0], code) + hint)
    first = sparse.csr_array([[counter[row.cells[0]]] for row in body.names])
    return sparse.csr_array(sparse.hstack([first, body.matrix]))


def _first_holds_names(body: _Body, columns: Columns, heading: str | None) -> bool:
    firsts = [row.cells[0] for row in body.names]
    if columns.annotations:
        if any(code_of(cell) == TEXT for cell in firsts):
            return True
        # Counts do not stand before what describes the rows.
        before = min(columns.annotations) < min(columns.counts, default=len(columns.labels))
        like_ids = len(set(firsts)) == len(firsts) and "0" not in firsts[1:]
        if before and (like_ids or heads_a_place(heading or "")):
            return True
    largest = int(body.matrix.data.max(initial=0))
    return bool(columns.counts) and has_row_names(firsts, heading, largest)


def _names(
    body: _Body, columns: Columns, header: list[str] | None, first_names: bool, request: Request
) -> Labels | None:
    """It notes the columns that are neither counts nor the names."""
    described = zip(*(row.cells for row in body.names), strict=True)
    cells = dict(zip((columns.first, *columns.annotations), map(list, described), strict=True))
    text = [columns.first] * first_names + columns.text
    names, used = None, list[int]()
    if text:
        may_be_long = request.format is None and len(columns.counts) <= _FURTHER_COLUMNS
        names, used = row_names(cells, text, header or [""] * len(columns.labels), may_be_long)
    if aside := [i for i in [columns.first] * first_names + columns.annotations if i not in used]:
        skipped = listed((columns.labels[i] for i in aside), 12)
        request.notes.append(f"skipped the columns that describe the rows: {skipped}")
    if names and len(set(map(as_seen, names))) < len(names):
        request.notes.append("some rows have the same name; they are kept apart")
    return None if names is None else as_names(names)


def _with_empty_rows(grid: Grid, table: Table, lines: list[int], request: Request) -> Grid:
    """A row without a name is known by its number, which depends on the empty rows above it."""
    top = 0 if grid.columns is None else table.head[0].line
    empty = [line for line in table.empty_lines if line > top]
    if grid.matrix.shape[1] == 1 and grid.rows is None:
        empty = [line for line in empty if line < lines[-1]]  # blank lines at the end
    if not empty:
        return grid
    if request.empty_rows is None and grid.rows is None:
        raise InputError(
            f"line {empty[0]} is empty, and may be a row without counts or only a gap; "
            "give --empty-rows keep or skip"
        )
    if request.empty_rows != "keep":
        where = f"line {empty[0]}" + f" and {len(empty) - 1:,} more" * (len(empty) > 1)
        request.notes.append(f"skipped the empty row at {where}; see --empty-rows")
        return grid
    places, matrix = [bisect(lines, line) for line in empty], grid.matrix
    starts = np.insert(matrix.indptr, places, matrix.indptr[places])
    shape = len(starts) - 1, matrix.shape[1]
    rows = None if grid.rows is None else np.insert(grid.rows, places, "")
    return replace(
        grid, matrix=sparse.csr_array((matrix.data, matrix.indices, starts), shape), rows=rows
    )


def read_wide(table: Table, request: Request) -> Grid:
    header, width = _heading(table, request)
    head = table.head[header is not None :]
    columns = classify(head, header, width, request)
    seen = columns.counts[:SEEN_CELLS] or [columns.first]
    counter = table.counter([cell for row in head for i in seen for cell in row.cells[i : i + 1]])
    body = _read_body(table, header is not None, columns, counter, request)

    first_names = request.row_names
    if first_names is None:
        first_names = _first_holds_names(body, columns, header[columns.first] if header else None)
    matrix, places = body.matrix, columns.counts
    if not first_names:
        matrix = _with_first_column(table, body, columns.first, counter)
        places = [columns.first, *places]
    if not places:
        raise InputError("it has no column of counts")
    rows = _names(body, columns, header, first_names, request)
    absent = ["header"] * (not header) + ["row names"] * (rows is None)
    grid = Grid(
        matrix,
        "wide table" + f" without {' or '.join(absent)}" * bool(absent),
        rows=rows,
        columns=as_names(header[i] for i in places) if header else None,
        samples_in_rows=not columns.of_taxa,
        transpose_swaps=False,
        genes_in_rows=columns.of_genes,
    )
    grid = _with_empty_rows(grid, table, [row.line for row in body.names], request)
    return only_counts(grid, [columns.labels[i] for i in places], request)
