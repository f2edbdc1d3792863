"""A table with a row for each sample and a column for each covariate, or the other way round."""

from bisect import bisect
from dataclasses import replace
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...dataset import Labels, as_names, quoted
from ...limits import InputError
from ...spaces import clean_name
from ..features import is_tally
from ..request import Grid, Request, listed
from ..spelling import MISSING, Counter, explain, is_text
from .columns import Columns, classify
from .doubts import only_counts
from .edges import has_header, has_row_names, like_identifiers
from .headings import heads_names, heads_taxonomy
from .long_layout import MAY_BE_LONG
from .rows import SEEN_CELLS, Row, Table


class _Body(NamedTuple):
    matrix: sparse.csr_array  # of `Columns.counts`
    names: list[Row]  # the cells of the first column, and of those of text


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
        hint = f"; if the column describes the genes, give --skip {quoted(columns.labels[column])}"
    rows = [one for one in table.head[1:21] if len(one.cells) > columns.counts[-1]]
    bad = np.array([[counter[one.cells[i]] < 0 for i in columns.counts] for one in rows])
    if len(rows) > 1 and bad.mean() < 0.5:
        if bad[:, columns.counts.index(column)].mean() > 0.5 >= bad.any(axis=0).mean():
            hint = f"; if the column is no count, give --skip {quoted(columns.labels[column])}"
        elif row in rows and bad[rows.index(row)].mean() > 0.5 >= bad.any(axis=1).mean() and name:
            hint = f"; if the row is no count, give --skip {quoted(name)}"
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
        cells = ("".join(row.cells[i : i + 1]) for i in (columns.first, *columns.text))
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


def _naming_column(
    body: _Body, first_names: bool, headings: list[str] | None, ask: Request
) -> int | None:
    """Among those of `body.names`: the first that tells the rows apart, unless it numbers them."""
    cells = [list(column) for column in zip(*(row.cells for row in body.names), strict=True)]
    distinct = [i for i, names in enumerate(cells) if len(set(names)) == len(names)]
    distinct = [i for i in distinct if i or first_names]
    if headings and distinct[:1] != [0]:
        distinct.sort(key=lambda i: not heads_names(headings[i]))
    if distinct[:1] == [0] and headings and not headings[0] and like_identifiers(cells[0], 10**12):
        return (distinct[1:] or [0])[0]
    # Names that come again and again are those of a long table with a further column.
    recur = len(cells) > 1 and all(3 * len(set(names)) <= 2 * len(names) for names in cells)
    if recur and first_names and ask.format is None:
        raise InputError(MAY_BE_LONG)
    if first_names and 2 * len(set(cells[0])) > len(cells[0]):
        return 0
    return distinct[0] if distinct else 0 if first_names else None


def _with_empty_rows(grid: Grid, table: Table, lines: list[int], request: Request) -> Grid:
    """A row without a name is known by its number, which depends on the empty rows above it."""
    top = table.head[0].line
    empty = [line for line in table.empty_lines if line > top]
    if grid.matrix.shape[1] == 1 and grid.rows is None:
        empty = [line for line in empty if line < lines[-1]]  # blank lines at the end
    if not empty:
        return grid
    if request.empty_rows is None and grid.rows is None and empty[0] < lines[-1]:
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

    heading, first_names = header[columns.first] if header else None, request.row_names
    if first_names is None:
        firsts, largest = [row.cells[0] for row in body.names], body.matrix.data.max(initial=0)
        described = min(columns.annotations, default=width) < min(columns.counts, default=0)
        first_names = (described and len(set(firsts)) == len(firsts) and "0" not in firsts[1:]) or (
            bool(columns.counts) and has_row_names(firsts, heading, int(largest))
        )
        first_names |= bool(columns.annotations) and any(counter[c] < MISSING for c in firsts)
    matrix, places = body.matrix, columns.counts
    if not first_names:
        matrix, places = (
            _with_first_column(table, body, columns.first, counter),
            [columns.first, *places],
        )
    candidates = [columns.first, *columns.text]
    naming = _naming_column(body, first_names, header and [header[i] for i in candidates], request)
    rows: Labels | None = None if naming is None else as_names(r.cells[naming] for r in body.names)

    named_by = None if naming is None else candidates[naming]
    aside = [i for i in [columns.first] * first_names + columns.annotations if i != named_by]
    if aside:
        skipped = listed((columns.labels[i] for i in aside), 12)
        request.notes.append(f"skipped the columns that describe the rows: {skipped}")
    if not places:
        raise InputError("it has no column of counts" + f", only {skipped}" if aside else "")
    if rows is not None and len(set(rows)) < len(rows):
        request.notes.append("some rows have the same name; they are kept apart")
    absent = ["header"] * (not header) + ["row names"] * (rows is None)
    grid = Grid(
        matrix,
        "wide table" + f" without {' or '.join(absent)}" * bool(absent),
        rows=rows,
        columns=as_names(header[i] for i in places) if header else None,
        samples_in_rows=not (header and any(heads_taxonomy(header[i]) for i in aside)),
        transpose_swaps=False,
        genes_in_rows=columns.of_genes,
    )
    grid = _with_empty_rows(grid, table, [row.line for row in body.names], request)
    return only_counts(grid, [columns.labels[i] for i in places], request)
