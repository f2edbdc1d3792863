"""A table with a row for each count: sample, covariate, count."""

from array import array
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..dataset import as_names, quoted
from ..limits import InputError
from .content import clean_name
from .headings import COUNT, COVARIATE, SAMPLE, role_of
from .request import Grid, Request
from .rows import SEEN_CELLS, Row, Table
from .spelling import code_of, explain, is_number, is_text

LONG_TABLE = "long table"
MAY_BE_LONG = (
    "its columns may be covariates, or sample, covariate and count; "
    "give --format wide or --format long"
)


class Layout(NamedTuple):
    """The columns count from the left of the table."""

    header: list[str] | None
    width: int
    sample: int
    covariate: int
    count_column: int


def _mostly_text(rows: list[Row], column: int) -> bool:
    cells = [row.cells[column] for row in rows if column < len(row.cells)]
    return sum(map(is_text, cells)) > sum(map(is_number, cells))


def _could_be_triples(rows: list[Row], columns: list[int]) -> bool:
    """Whether three numeric columns repeat their first, but never their first two."""
    triples = [[row.cells[i] for i in columns] for row in rows if len(row.cells) > max(columns)]
    distinct_pairs = len({(a, b) for a, b, _ in triples}) == len(triples)
    repeats = len({a for a, _, _ in triples}) < len(triples)
    return distinct_pairs and repeats and all(code_of(count) > 0 for *_, count in triples)


def _among_other_columns(table: Table, request: Request) -> Layout | None:
    """Only a header that names each of the three once picks them out of more."""
    first, body = table.head[0], table.head[1:]
    heading = [cell.strip() for cell in first.cells[: first.length]]
    if not body or len(body[0].cells) > len(first.cells) or len(heading) > SEEN_CELLS:
        return None
    roles = [role_of(name) for name in heading]
    if request.header is False or any(roles.count(r) != 1 for r in (SAMPLE, COVARIATE, COUNT)):
        return None
    used = [roles.index(role) for role in (SAMPLE, COVARIATE, COUNT)]
    if not (request.format == "long" or _mostly_text(body, max(used[:2]))):
        if _could_be_triples(body, sorted(used[:2]) + used[2:]):
            raise InputError(MAY_BE_LONG)
        return None
    others = ", ".join(quoted(name) for i, name in enumerate(heading) if i not in used)
    request.notes.append(f"skipped the other columns: {others}")
    return Layout(heading, len(heading), *used)


def long_layout(table: Table, request: Request) -> Layout | None:
    """None for a wide table. A fourth column may hold the row numbers that R and pandas write."""
    first, body = table.head[0], table.head[1:] or table.head
    width, demanded = max(row.length for row in (first, body[0])), request.format == "long"
    heading = [""] * (width == 4 and first.length == 3) + [cell.strip() for cell in first.cells]
    heading = (heading + [""] * 4)[:width]
    if not (width == 3 or (width == 4 and not heading[0])):
        layout = _among_other_columns(table, request)
        if demanded and not layout:
            raise InputError(f"it has {width} columns; head three of them sample, covariate, count")
        return layout
    columns = list(range(width - 3, width))
    roles = {role_of(heading[i]): i for i in columns if not is_number(heading[i])}
    named = roles.keys() >= {SAMPLE, COVARIATE, COUNT}
    text = [i for i in columns if _mostly_text(body, i)]
    numeric = [i for i in columns if i not in text]
    count = roles[COUNT] if roles.get(COUNT) in numeric else (numeric or columns)[-1]
    counted = roles.get(COUNT) == count

    inner_text = any(i != columns[0] for i in text)
    if not (
        demanded or named or (inner_text and (counted or len(text) == 2 or count == width - 1))
    ):
        hinted = bool(heading[columns[0]]) and (counted or is_number(heading[count]) or text)
        if hinted and _could_be_triples(body if is_text(heading[count]) else table.head, columns):
            raise InputError(MAY_BE_LONG)
        return None

    sample, covariate = (i for i in columns if i != count)
    firsts = [row.cells[columns[0]] for row in body if len(row.cells) >= width]
    if not (demanded or named or counted) and 2 < len(set(firsts)) == len(firsts):
        raise InputError(
            f"column {columns[0] + 2} may describe the rows of a wide table; remove it, or give "
            "--format long if the columns are sample, covariate and count"
        )
    if roles.get(SAMPLE) == covariate or roles.get(COVARIATE) == sample:
        sample, covariate = covariate, sample
    # A first row whose name comes again is data, even if its count is mistyped.
    recurs = any(row.cells[sample : sample + 1] == [heading[sample]] for row in table.head[1:])
    has_header = named or (is_text(heading[count]) and (counted or not recurs))
    if request.header is not None:
        has_header = request.header
    elif not has_header and [heading[i] for i in columns] == ["0", "1", "2"]:
        if not text:
            raise InputError(f"line {first.line} may be a header; give --header yes or no")
        has_header = True  # pandas's names for unnamed columns
    if not has_header and roles.keys() & {SAMPLE, COVARIATE}:
        sample, covariate = sorted((sample, covariate))
    return Layout(heading if has_header else None, width, sample, covariate, count)


def read_long(table: Table, layout: Layout) -> Grid:
    """Samples and covariates keep the order in which they first appear."""
    at = layout.count_column
    counter = table.counter([cell for row in table.head for cell in row.cells[at : at + 1]])
    axes: dict[int, tuple[dict[str, int], array[int]]] = {
        column: ({}, array("q")) for column in (layout.sample, layout.covariate)
    }
    counts = array("q")
    for row in table.rows(layout.header is not None):
        table.require_width(row, layout.width)
        for column, (known, places) in axes.items():
            if not (name := clean_name(row.cells[column])):
                raise table.error(row, column, "the name is missing")
            places.append(known.setdefault(name, len(known)))
        counts.append(counter[row.cells[at]])
        if counts[-1] < 0:
            raise table.error(row, at, explain(row.cells[at], counts[-1]))
    if not counts:
        raise InputError("the matrix is empty: there is only a header")
    (samples, rows), (covariates, columns) = axes.values()
    entries = (np.array(counts), (np.array(rows), np.array(columns)))
    matrix = sparse.coo_array(entries, (len(samples), len(covariates)))
    sample, covariate = (
        f"column {quoted(layout.header[i]) if layout.header else table.margin + i + 1}"
        for i in axes
    )
    return Grid(matrix, LONG_TABLE, (sample, covariate), as_names(samples), as_names(covariates))
