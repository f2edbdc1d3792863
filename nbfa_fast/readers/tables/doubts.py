"""Rows and columns of a wide table that hold numbers, but may not be counts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...dataset import Labels, quoted
from ...limits import InputError
from ..features import tallies_among
from ..request import Grid, Request, as_pattern, listed
from . import headings
from .long_layout import MAY_BE_LONG
from .suspects import (
    NEVER_ZERO,
    by_heading,
    by_size,
    completes_the_names,
    is_among_words,
    is_one_of_a_series,
)

# What describes the rows stands at their start or their end, within so many columns, and
# what describes the columns within so many rows.
NEAR_EDGE, _NEAR_TOP = 12, 4
# With fewer lines or counts than these, one is the sum of the others too often by chance.
_LINES_FOR_A_SUM, _COUNTS_FOR_A_SUM = 3, 10
_MANY = 20

# Each function below looks at the columns. It is given the table turned, to look at the rows.


def question(word: str, labels: Sequence[str], why: str) -> str:
    first, others = as_pattern(labels[0]), listed(labels[1:])
    same = f", and the same for {others}" * bool(others)
    answers = f"give --skip {first} or --keep {first}{same}"
    return f"{word} {quoted(labels[0])} may not be counts, as {why}; {answers}"


def _turned(grid: Grid) -> Grid:
    return replace(grid, matrix=grid.matrix.T, rows=grid.columns, columns=grid.rows)


def _without(grid: Grid, places: Sequence[int] | Labels) -> Grid:
    if grid.columns is None or not len(places):
        return grid
    kept = np.delete(np.arange(len(grid.columns)), places)
    return replace(grid, matrix=grid.matrix[:, kept], columns=grid.columns[kept])


def _without_tallies(grid: Grid, request: Request) -> Grid:
    if grid.columns is None:
        return grid
    return _without(grid, np.flatnonzero(tallies_among(grid.columns, request)))


def _without_totals(grid: Grid, word: str, request: Request) -> Grid:
    """Drops a first or last column that is headed like a total and is one."""
    for edge in (-1, 0):
        matrix, names = grid.matrix, grid.columns
        if matrix.shape[1] < _LINES_FOR_A_SUM or (
            names is not None and names[edge] in request.keep
        ):
            continue
        own = matrix[:, [edge]].sum(axis=1)
        excess = 2 * own - matrix.sum(axis=1)
        adds_up = not excess.any() and len(own) > 1 and own.sum() >= _COUNTS_FOR_A_SUM
        name = f"the {'last' if edge else 'first'} {word}"
        if names is not None:
            name += f", {quoted(names[edge])}"
            headed = headings.heads_total(names[edge])
            if headed and not excess.any():
                request.notes.append(f"skipped {name}: it is a total")
                grid = _without(grid, [edge])
                continue
            # A total from before some columns were removed is larger than the sum of the rest.
            larger = headed and names[edge] and excess.min() >= 0 and own.sum() >= _COUNTS_FOR_A_SUM
            apart = adds_up and len(own) > 2 and not is_one_of_a_series(names, edge)
            if (larger or apart) and request.format is None:
                raise InputError(question(word, [names[edge]], "it looks like a total"))
            adds_up |= headed and bool(names[edge])
        if adds_up:
            request.notes.append(f"kept {name}, which may be a total")
    return grid


def _like_triples(grid: Grid) -> bool:
    """Three columns, whose first two repeat alone but never as a pair."""
    n_rows, n_columns = grid.matrix.shape
    if n_columns != 3 or n_rows < 3 or not (grid.rows is None or grid.rows[0].isdigit()):
        return False
    pairs = grid.matrix[:, :2].toarray()
    ordered = (np.diff(pairs, axis=0) >= 0).all(axis=0).any()
    repeat = all(len(np.unique(column)) < n_rows for column in pairs.T)
    return repeat and len(np.unique(pairs, axis=0)) == n_rows and (ordered or n_rows >= _MANY)


def _require_plain(grid: Grid) -> None:
    if _like_triples(grid):
        raise InputError(MAY_BE_LONG)
    if grid.columns is not None and 3 * len(set(grid.columns)) <= 2 * len(grid.columns):
        raise InputError(
            "the header's names repeat, so it may have a second row; make the two one, "
            "or give --format wide to read the table as it is"
        )


def _ask(found: dict[str, str], word: str, request: Request) -> None:
    """`found` gives the reason for each label."""
    if labels := [label for label in found if label not in request.keep]:
        if request.format is None:
            asked = question(word, labels, found[labels[0]])
            raise InputError(f"{asked}, or --format wide to keep all")
        request.notes.append(f"kept {word} {listed(labels)}, which may not be counts")


def only_counts(grid: Grid, labels: list[str], request: Request) -> Grid:
    """`labels` are those of the columns, for --skip and --keep."""
    grid = _without_tallies(_turned(_without_tallies(_turned(grid), request)), request)
    if request.format is None and request.row_names is None:
        _require_plain(grid)
    grid = _turned(_without_totals(_turned(grid), "row", request))
    grid = _without_totals(grid, "column", request)

    names, usual = grid.columns, "its heading is usual for something else"
    found = {}
    if names is not None:
        found = {names[i]: usual for i in by_heading(grid, grid.genes_in_rows, NEAR_EDGE)}
        if len(names) == len(labels) and any(names):
            found |= {labels[i]: "it has no heading" for i, name in enumerate(names) if not name}
    if completes_the_names(grid):
        found.setdefault(labels[0], "it numbers the rows of each name")
    is_a_series = names is not None and is_one_of_a_series(names, len(names) // 2)
    for i, why in by_size(grid):
        name = labels[i] if names is None else names[i] or labels[i]
        # One species or word may well be far commoner than the rest.
        plausible = (
            names is not None
            and not grid.genes_in_rows
            and (is_among_words(names, name) or (why == NEVER_ZERO and not is_a_series))
        )
        if plausible or (names is None and grid.rows is None):
            request.notes.append(f"kept column {quoted(name)}, though {why}")
        elif (i or request.row_names is not False) and not is_one_of_a_series(names, i):
            found.setdefault(name, why)
    _ask(found, "column", request)
    if grid.rows is not None:
        suspects = set(by_heading(_turned(grid), False, _NEAR_TOP))
        suspects -= {0} if request.header is False else set()  # which says that it is counts
        _ask(
            {grid.rows[i]: "its name is usual for something else" for i in sorted(suspects)},
            "row",
            request,
        )
    return grid
