"""A table with a row for each count: sample, covariate, count."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from nbfa_ref.types import Counts, Floats

from ...labels import Labels, as_names, listed, quoted
from ...limits import InputError
from ...spaces import as_seen
from ..names import COUNT, COVARIATE, SAMPLE, noun_in, role_of, spelt_one_way
from ..orientation import samples_in_rows
from ..request import Grid, Request
from ..spelling import is_missing, is_number, is_text, whole
from .body import Body, read_body
from .doubts import TOTAL, Block, without_total
from .rows import Row, Table, length, mostly_text

LONG_TABLE = "long table"
MAY_BE_LONG = (
    "its columns may be covariates, or sample, covariate and count; "
    "give --format wide or --format long"
)
# As R's sparse matrices and melted tables have them.
_OF_TRIPLES = {"i": SAMPLE, "row": SAMPLE, "x": COUNT}
_OF_TRIPLES |= dict.fromkeys(("j", "col", "column", "item", "variable"), COVARIATE)


class Layout(NamedTuple):
    """The columns count from the left of the table."""

    header: list[str] | None
    width: int
    sample: int
    covariate: int
    count_column: int


def _role(heading: str) -> str | None:
    return _OF_TRIPLES.get(heading.lower()) or role_of(heading)


def _could_be_triples(rows: list[Row], columns: list[int], least: int = 1) -> bool:
    """Whether three columns repeat their first, but never their first two."""
    triples = [[cells[i] for i in columns] for _, cells in rows if len(cells) > max(columns)]
    pairs_differ = len({(a, b) for a, b, _ in triples}) == len(triples)
    repeats = len({a for a, _, _ in triples}) < len(triples)
    return pairs_differ and repeats and all(whole(count) >= least for *_, count in triples)


def _among_other_columns(table: Table, heading: list[str], request: Request) -> Layout | None:
    """Only a header that names each of the three once picks them out of more."""
    body = table.head[1:]
    is_alphabet = sum(len(name) == 1 for name in heading) > 4
    if request.header is False or len(heading) > 50 or (is_alphabet and not request.format):
        return None
    roles = [None if name in request.skip else _role(name) for name in heading]
    text = [i for i, role in enumerate(roles) if not role and mostly_text(body, i)]
    if request.format and SAMPLE not in roles and len(text) == 1:
        roles[text[0]] = SAMPLE  # as `book` beside `word` and `n`
    if any(roles.count(role) != 1 for role in (SAMPLE, COVARIATE, COUNT)):
        return None
    used = [roles.index(role) for role in (SAMPLE, COVARIATE, COUNT)]
    if not (request.format or mostly_text(body, max(used[:2]))):
        if _could_be_triples(body, sorted(used[:2]) + used[2:]):
            raise InputError(MAY_BE_LONG)
        return None
    others = listed(name for i, name in enumerate(heading) if i not in used)
    request.notes.append(f"skipped the other columns: {others}")
    return Layout(heading, len(heading), *used)


def _is_long(table: Table, heading: list[str], columns: list[int], count: int) -> bool:
    """Of three columns whose headings do not say so."""
    body = table.head[1:] or table.head
    text = [i for i in columns if mostly_text(body, i)]
    counted = _role(heading[count]) == COUNT
    if not (set(text) - {columns[0]} and (counted or len(text) == 2 or count == columns[-1])):
        rows = body if is_text(heading[count]) else table.head
        paired = {_role(heading[i]) for i in columns} >= {SAMPLE, COVARIATE}
        hinted = heading[columns[0]] and (counted or paired or is_number(heading[count]) or text)
        if hinted and _could_be_triples(rows, columns, 0 if paired else 1):
            raise InputError(MAY_BE_LONG)
        return False
    pair = [i for i in columns if i != count]
    sides = [[cells[i] for _, cells in body if len(cells) > i] for i in pair]
    if len(set(sides[0])) < len(sides[0]) or len(body) <= 2:
        return True
    if counted and len(set(sides[1])) == 1:
        return True
    if noun_in(heading[pair[0]]) == noun_in(heading[pair[1]]) == COVARIATE:
        return False  # a gene's id and its symbol
    raise InputError(
        f"column {pair[1] + 1} may describe the rows; if so give --format wide, or "
        "--format long if the columns are sample, covariate and count"
    )


def long_layout(table: Table, request: Request) -> Layout | None:
    """None for a wide table. A fourth column may hold the row numbers that R and pandas write."""
    line, first = table.head[0]
    body = table.head[1:] or table.head
    width = max(length(first), length(body[0][1]))
    heading = [cell.strip() for cell in first[: length(first)]]
    if len(heading) == width - 1 and width > 3:
        heading.insert(0, "")
    heading += [""] * (width - len(heading))
    columns = [i for i in range(width) if heading[i] not in request.skip]
    if len(columns) == 4 and not heading[0]:
        columns = columns[1:]
    if len(columns) != 3:
        layout = _among_other_columns(table, heading, request)
        if request.format and not layout:
            raise InputError(
                f"it has {width} columns; head three of them sample, covariate, count, "
                "or give --skip for the others"
            )
        return layout

    roles = {_role(heading[i]): i for i in columns}
    named = roles.keys() >= {SAMPLE, COVARIATE, COUNT}
    numeric = [i for i in columns if not mostly_text(body, i)]
    count = roles[COUNT] if named or roles.get(COUNT) in numeric else (numeric or columns)[-1]
    if not (request.format or named or _is_long(table, heading, columns, count)):
        return None
    sample, covariate = (i for i in columns if i != count)
    # A first row whose name comes again is data, even if its count is mistyped.
    recurs = any(cells[sample : sample + 1] == [heading[sample]] for _, cells in table.head[1:])
    headed = roles.get(COUNT) == count or (is_text(heading[count]) and not recurs)
    if request.header is not None:
        headed = request.header
    elif [heading[i] for i in columns] == ["0", "1", "2"]:  # pandas's names for unnamed columns
        if len(numeric) == 3:
            raise InputError(f"line {line} may be a header; give --header yes or no")
        headed = True
    if headed and (roles.get(SAMPLE) == covariate or roles.get(COVARIATE) == sample):
        sample, covariate = covariate, sample
    return Layout(heading if headed else None, width, sample, covariate, count)


def _n_entries(body: Body, layout: Layout, counts: Floats, request: Request) -> int:
    """All rows, but for a last one that names no pair and holds the sum of the others."""
    names = body.strings[body.codes[-1, [layout.sample, layout.covariate]]]
    no_pair = all(TOTAL.fullmatch(name) or is_missing(name) for name in names)
    if len(counts) > 1 and no_pair and counts[-1] == counts[:-1].sum():
        request.notes.append(f"skipped line {body.lines[-1]}: it is a total")
        return len(counts) - 1
    return len(counts)


def _axis(body: Body, column: int, n_rows: int, request: Request) -> tuple[Labels, Counts]:
    """The names, in the order in which they first appear, and each row's place among them."""
    import pandas as pd

    places, codes = pd.factorize(body.codes[:n_rows, column])
    names = spelt_one_way(body.strings[codes], request)
    for i, name in enumerate(names):
        if not as_seen(name):
            line = body.lines[np.argmax(places == i)]
            raise InputError(f"{body.table.at(line, column)}: the name is missing")
    merged, names = pd.factorize(names)
    return as_names(names), merged.astype(np.int32)[places]


def _without_totals(grid: Grid, request: Request) -> Grid:
    """Drops each name on either side that is that of a total, and has the sum of the others."""
    assert grid.rows is not None and grid.columns is not None
    if not any(map(TOTAL.fullmatch, [*grid.rows, *grid.columns])):
        return grid
    rows, columns = map(np.arange, grid.matrix.shape)
    block = Block(
        matrix=grid.matrix.tocsr(),
        rows=rows,
        columns=columns,
        row_names=grid.rows,
        names=grid.columns,
        word="column",
        of_covariates=True,
    )
    block = without_total(block, request, anywhere=True).turned()
    block = without_total(block, request, anywhere=True).turned()
    return replace(grid, matrix=block.matrix, rows=block.row_names, columns=block.names)


def read_long(table: Table, layout: Layout, request: Request) -> Grid:
    body = read_body(table, table.rows(skipped=0 if layout.header is None else 1), layout.width)
    at = layout.count_column
    counts = body.values([at], request)[body.codes[:, at]]
    n_rows = _n_entries(body, layout, counts, request)
    samples, rows = _axis(body, layout.sample, n_rows, request)
    covariates, columns = _axis(body, layout.covariate, n_rows, request)
    matrix = sparse.coo_array((counts[:n_rows], (rows, columns)), (len(samples), len(covariates)))
    body.require_counts(matrix, range(n_rows), np.broadcast_to(at, n_rows), request)

    pair = (layout.sample, layout.covariate)
    headings = [layout.header[i] if layout.header else "" for i in pair]
    sample, covariate = (
        f"column {quoted(heading) if heading else table.margin + i + 1}"
        for i, heading in zip(pair, headings, strict=True)
    )
    grid = Grid(matrix, LONG_TABLE, (sample, covariate), samples, covariates)
    grid = _without_totals(grid, request)
    if _role(headings[0]) == SAMPLE or _role(headings[1]) == COVARIATE:
        return grid
    # No heading says which is which, so the first is like the rows of a wide table.
    corner = headings[0] if noun_in(headings[0]) else ""
    if request.format:  # which has said that the sample comes first, so only a proof turns it
        request = replace(request, samples_in="rows")
    in_rows = samples_in_rows(corner, samples, covariates, request)
    return replace(grid, samples_in_rows=in_rows, transpose_swaps=False)
