"""A table with a row for each count: sample, covariate, count."""

import io
from array import array
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from nbfa_ref.types import Counts

from ...dataset import Labels, as_names, quoted
from ...limits import InputError
from ...spaces import as_seen, clean_name
from .. import content
from ..names import spelt_one_way
from ..request import Grid, Request
from ..spelling import Counter, explain
from .long_layout import Layout
from .rows import Row, Table

LONG_TABLE = "long table"
_CELLS_PER_CHUNK = 2**22

# The names, in the order in which they first appear, and each row's place among them.
Axis = tuple[list[str], Counts]
Entries = tuple[Axis, Axis, Counts]


def _row_by_row(table: Table, rows: Iterable[Row], layout: Layout, counter: Counter) -> Entries:
    axes: dict[int, tuple[dict[str, int], array[int]]] = {
        column: ({}, array("q")) for column in (layout.sample, layout.covariate)
    }
    at, counts = layout.count_column, array("q")
    for row in rows:
        table.require_width(row, layout.width, max(*axes, at) + 1)
        for column, (known, places) in axes.items():
            if (name := row.cells[column]) not in known and not as_seen(name):
                raise table.error(row, column, "the name is missing")
            places.append(known.setdefault(name, len(known)))
        counts.append(counter[row.cells[at]])
        if counts[-1] < 0:
            raise table.error(row, at, explain(row.cells[at], counts[-1]))
    samples, covariates = (([*known], np.array(places)) for known, places in axes.values())
    return samples, covariates, np.array(counts)


def _frames(table: Table, first_line: int, layout: Layout) -> Iterator[Any]:
    """The lines from that one on, with the three columns as the file spells them.

    Raises a ValueError unless each line is a row. pandas fills a short one with empty cells.
    """
    import pandas as pd

    raw, start = table.text.after_line(first_line - 1)
    file, n_rows = io.BytesIO(raw), 0
    file.seek(start)
    # Not as categories, among which pandas 3.1 takes 007 and 7 for one number.
    spelt = dict.fromkeys([layout.sample, layout.covariate, layout.count_column], object)
    options = {"header": None, "na_filter": False, "skipinitialspace": True, "low_memory": False}
    chunk = max(1, _CELLS_PER_CHUNK // layout.width)
    for frame in pd.read_csv(file, sep=table.delimiter, dtype=spelt, chunksize=chunk, **options):
        beyond = (frame[i].isin([""]).all() for i in frame.columns[layout.width :])
        if frame.shape[1] <= max(spelt) or not all(beyond):
            raise ValueError("a row is too short or too long")
        n_rows += len(frame)
        yield frame
    if b'"' in raw and raw.rstrip().count(b"\n", start) + 1 != n_rows:
        raise ValueError("a stray quotation mark may have swallowed lines")


def _at_once(table: Table, first_line: int, layout: Layout, counter: Counter) -> Entries | None:
    """The same through pandas's parser. None if anything is amiss, which the rows then show."""
    import pandas as pd

    axes: dict[int, tuple[dict[str, int], list[Counts]]] = {
        column: ({}, []) for column in (layout.sample, layout.covariate)
    }
    counts = []
    try:
        for frame in _frames(table, first_line, layout):
            for column, (known, places) in axes.items():
                codes, names = pd.factorize(frame[column].to_numpy())
                place = [known.setdefault(name, len(known)) for name in names]
                places.append(np.array(place, np.int32)[codes])
            codes, cells = pd.factorize(frame[layout.count_column].to_numpy())
            counts.append(np.array([counter[cell] for cell in cells])[codes])
    except ValueError:
        return None
    samples, covariates = (([*known], np.concatenate(places)) for known, places in axes.values())
    names, values = [*samples[0], *covariates[0]], np.concatenate(counts)
    comment = table.delimiter == " " and "#" in names
    whole = values.min() >= 0 and all(map(as_seen, names)) and not comment
    return (samples, covariates, values) if whole else None


def _merged(axis: Axis, request: Request) -> tuple[Labels, Counts]:
    known: dict[str, int] = {}
    names = map(clean_name, spelt_one_way(axis[0], request))
    places = np.array([known.setdefault(name, len(known)) for name in names])
    return as_names(known), axis[1] if len(known) == len(places) else places[axis[1]]


def read_long(table: Table, layout: Layout, request: Request) -> Grid:
    """Samples and covariates keep the order in which they first appear."""
    at, body = layout.count_column, table.head[layout.header is not None :]
    if not body:
        raise InputError("the matrix is empty: there is only a header")
    counter = table.counter([cell for row in table.head for cell in row.cells[at : at + 1]])
    entries = None
    one_line = not any("\n" in cell for cell in body[0].cells)
    if len(table.text.raw) >= content.LARGE_TEXT and one_line and not table.margin:
        entries = _at_once(table, body[0].line, layout, counter)
    entries = entries or _row_by_row(table, table.rows(layout.header is not None), layout, counter)
    (samples, rows), (covariates, columns) = (_merged(axis, request) for axis in entries[:2])
    matrix = sparse.coo_array((entries[2], (rows, columns)), (len(samples), len(covariates)))
    sample, covariate = (
        f"column {quoted(layout.header[i]) if layout.header else table.margin + i + 1}"
        for i in (layout.sample, layout.covariate)
    )
    return Grid(matrix, LONG_TABLE, (sample, covariate), samples, covariates)
