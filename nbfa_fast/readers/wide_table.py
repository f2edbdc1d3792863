"""A table with a row for each sample and a column for each covariate.

A header and row names may both be numbers. Where the file does not show which they are, the
reader asks, as a wrong guess would add or drop counts in silence.
"""

import re
from itertools import pairwise

import numpy as np
from scipy import sparse

from nbfa_ref.types import Counts

from ..dataset import as_names, quoted
from ..limits import InputError
from .content import clean_name
from .doubts import only_counts
from .headings import heads_names
from .request import Grid, Request
from .rows import SEEN_CELLS, Row, Table
from .spelling import MISSING, TEXT, Counter, code_of, explain, is_number, is_text

# So many counts are rarely all different.
_ROWS_OF_IDS = 30


def _like_identifiers(cells: list[str], largest_other: int) -> bool:
    """Whether numbers look less like counts than like a numbering, years or accession numbers."""
    values = [code_of(cell) for cell in cells]
    if any(re.fullmatch("0[0-9]+", cell.strip()) for cell in cells):
        return True
    if len(values) < 2 or min(values) < 0 or len(set(values)) < len(values):
        return False
    steps = {b - a for a, b in pairwise(values)}
    numbering = steps == {1} and (values[0] == 0 or len(values) > 2)
    return numbering or (len(values) > 3 and min(steps) > 0) or min(values) > 3 * largest_other + 99


def _has_header(table: Table) -> bool:
    first, *others = table.head
    corner, *names = (cell.strip() for cell in first.cells[: min(first.length, SEEN_CELLS)])
    n_numbers, n_text = sum(map(is_number, first.filled)), sum(map(is_text, first.filled))
    named_rows = any(is_text(row.cells[0]) for row in others)
    missing = len(names) > 1 and len(set(names)) == 1 and code_of(names[0]) == MISSING
    if missing and names[0] and named_rows:
        return False  # a first sample with no counts, which is then refused
    if not n_numbers or (others and len(first.cells) == len(others[0].cells) - 1 and named_rows):
        return True
    if not corner:  # or else the first count is missing
        if (
            named_rows
            or any(map(is_text, names))
            or len({r.cells[0] for r in others}) == len(others)
        ):
            return True
    elif any(map(is_text, names)):
        ordered = first.filled == sorted(set(first.filled))  # as CountVectorizer's 00, 10, abc
        if n_text > n_numbers or heads_names(corner) or (ordered and first.length > SEEN_CELLS):
            return True
    else:
        largest = max((code_of(c) for row in others for c in row.cells[1:SEEN_CELLS]), default=0)
        like_next = others and re.sub(r"\d", "", corner) == re.sub(r"\d", "", others[0].cells[0])
        distinct = len(set(names)) == len(names)
        if is_text(corner) and heads_names(corner) and distinct and not like_next:
            return True
        cells = names if is_text(corner) else [corner, *names]
        short = others and len(first.cells) == len(others[0].cells) - 1
        data_like = (like_next or not is_text(corner)) and not short
        if data_like and not (table.first_is_quoted_apart or _like_identifiers(cells, largest)):
            return False
    raise InputError(f"line {first.line} may be a header or counts; give --header yes or no")


def _has_row_names(cells: list[str], heading: str | None, largest_other: int) -> bool:
    """From the first column. `heading` is "" if the header has none for it."""
    n_text, n_numbers = sum(map(is_text, cells)), sum(map(is_number, cells))
    distinct = len(set(cells)) == len(cells)
    if n_text > n_numbers or (heading == "" and distinct):
        return True
    labelled = heading is not None and heads_names(heading)
    if labelled and distinct and (n_text or _like_identifiers(cells, largest_other)):
        return True
    # Zeros that repeat are counts, even of a word such as "sample".
    doubtful = labelled and (heading == "" or sum(code_of(cell) == 0 for cell in cells) < 2)
    doubtful |= distinct and len(cells) >= _ROWS_OF_IDS and "0" not in cells
    if not (doubtful or _like_identifiers(cells, largest_other)):
        return False
    name = f" ({quoted(heading)})" if heading else ""
    raise InputError(f"column 1{name} may be names or counts; give --row-names yes or no")


def _counts(table: Table, row: Row, width: int, counter: Counter) -> Counts:
    """Those right of the first column."""
    table.require_width(row, width)
    counts = np.fromiter(map(counter.__getitem__, row.cells[1:width]), np.int64, width - 1)
    if (counts < 0).any():
        i = int(np.argmax(counts < 0))
        hint = "; only the first column may hold names" * bool(
            counts[i] == TEXT and row in table.head[:2]
        )
        raise table.error(row, i + 1, explain(row.cells[i + 1], int(counts[i])) + hint)
    return counts


def read_wide(table: Table, request: Request) -> Grid:
    has_header = _has_header(table) if request.header is None else request.header
    first, body = table.head[0], table.head[has_header:]
    if not body:
        raise InputError("the matrix is empty: there is only a header")
    width = max(first.length, min(row.length for row in body) if has_header else body[-1].length)
    header = [*map(clean_name, first.cells[: first.length])] if has_header else None
    if header and len(header) == width - 1:
        if len(first.cells) < len(body[0].cells) or is_text(body[0].cells[0]):
            header = ["", *header]  # R leaves out the corner
        elif request.row_names is None:
            raise InputError("the header has one name too few; give --row-names yes or no")
        else:
            header = ["", *header] if request.row_names else [*header, ""]
    if header and len(header) < width:
        raise InputError(f"line {first.line}: {len(header)} names head {width} columns")

    counter = table.counter([c for row in body for c in row.cells[width > 1 : SEEN_CELLS]])
    firsts, columns, values = [], [], []
    for row in table.rows(has_header):
        counts = _counts(table, row, width, counter)
        firsts.append(Row(row.line, [clean_name(row.cells[0])]))
        columns.append(np.flatnonzero(counts))
        values.append(counts[columns[-1]])
    entries = np.concatenate(values), np.concatenate(columns), np.cumsum([0, *map(len, values)])
    matrix = sparse.csr_array(entries, (len(firsts), width - 1))

    cells, has_names = [row.cells[0] for row in firsts], request.row_names
    if has_names is None:
        heading = header[0] if header else None
        has_names = width > 1 and _has_row_names(cells, heading, int(entries[0].max(initial=0)))
    if not has_names:
        for row, cell in zip(firsts, cells, strict=True):
            if counter[cell] < 0:
                hint = "; if the column holds names, give --row-names yes" * (width > 1)
                raise table.error(row, 0, explain(cell, counter[cell]) + hint)
        matrix = sparse.hstack([sparse.csr_array([[counter[cell]] for cell in cells]), matrix])
    if has_names and len(set(cells)) < len(cells):
        request.notes.append("some rows have the same name; they are kept apart")
    absent = ["header"] * (not header) + ["row names"] * (not has_names)
    kind = "wide table" + f" without {' or '.join(absent)}" * bool(absent)
    rows = as_names(cells) if has_names else None
    grid = Grid(matrix, kind, rows=rows, columns=as_names(header[has_names:]) if header else None)
    return only_counts(grid, request)
