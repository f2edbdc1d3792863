"""Which columns of numbers look like something other than counts, by heading or by size."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...dataset import Labels
from ..features import may_be_a_tally
from ..request import Grid
from . import headings

NEVER_ZERO = "it is never 0, unlike most"
_MANY = 20
# In a longer list of words, an ordinary one such as "day" too often stands at an edge.
_SHORT_LIST = 100
_COUNTS_FOR_A_TOTAL = 10


def _stem(name: str) -> str | None:
    """Of a name such as s1 or Otu0042."""
    return stem[1] if (stem := re.match(r"(\D*)\d", name)) else None


def is_one_of_a_series(names: Labels | None, i: int) -> bool:
    if names is None or len(names) < 2:
        return False
    neighbours = np.delete(names, i)[[0, -1]]
    return _stem(names[i]) is not None and _stem(names[i]) in map(_stem, neighbours)


def is_among_words(names: Labels, name: str) -> bool:
    """Whether the others are words in the same case, so that this one may be a word too."""
    others = [other for other in [*names[:_MANY], *names[-_MANY:]] if other != name]
    case = (name.islower(), name.isupper())
    alike = [other.isalpha() and (other.islower(), other.isupper()) == case for other in others]
    return name.isalpha() and 2 * sum(alike) > len(alike)


def _is_a_sorted_vocabulary(names: Labels) -> bool:
    return len(names) >= _MANY and list(names) == sorted(names)


def _is_odd_word(grid: Grid, names: Labels, i: int, values: Any) -> bool:
    """A word that may be counted, and may be a label or a measure."""
    if _is_a_sorted_vocabulary(names):
        return False
    if values.min() > np.median(grid.matrix.data):
        return True
    outermost = i in (0, len(names) - 1)
    if headings.may_head_classes(names[i]):
        return outermost
    unordered = len(names) < _SHORT_LIST and list(names) != sorted(names)
    return outermost and unordered and bool(values.all() or values.max() == 1)


def _is_suspect(grid: Grid, names: Labels, i: int, of_genes: bool) -> bool:
    name = names[i]
    shared = set(headings.words_in(name)).intersection(
        word
        for other in (*names[:_MANY], *names[-_MANY:])
        if other != name
        for word in headings.words_in(other)
    )
    described = headings.may_describe_a_gene(name, shared)
    numbered = i == 0 and grid.rows is not None and grid.rows[0].isdigit() and not of_genes
    ids = headings.heads_ids(name) or (numbered and headings.heads_names(name))
    total, tally = headings.may_head_a_total(name), may_be_a_tally(name)
    # In a table of genes the others are samples, which may be called day, group or treatment.
    other = not of_genes and (
        headings.may_head_classes(name)
        or headings.may_head_a_measure(name, shared)
        or (name == "y" and any(map(_stem, names[:2])))  # as in x1, x2, y
    )
    if not (described or ids or total or tally or other or headings.heads_annotation(name)):
        return False
    values = grid.matrix[:, [i]].toarray().ravel()
    if total:
        largest = values.sum() >= max(grid.matrix.sum(axis=0).max(), _COUNTS_FOR_A_TOTAL)
        return largest and len(names) > 2
    if ids and name.isalpha() and name.islower():  # "sample" and "index" are also words
        numbers_them = len(np.unique(values)) == len(values) > 1 and (values.all() or name == "id")
        return numbers_them and not _is_a_sorted_vocabulary(names)
    if of_genes:
        return name.lower() not in ("start", "end") or bool(values.all())
    return not is_among_words(names, name) or _is_odd_word(grid, names, i, values)


def by_heading(grid: Grid, of_genes: bool, near: int) -> Iterator[int]:
    """Among the first and the last `near`."""
    if (names := grid.columns) is not None and len(names) > 1:
        places = sorted({*range(len(names))[:near], *range(len(names))[-near:]})
        yield from (i for i in places if _is_suspect(grid, names, i, of_genes))


def by_size(grid: Grid) -> Iterator[tuple[int, str]]:
    """The columns at an edge whose every number is far above all others, or is never 0."""
    columns = grid.matrix.tocsc()
    n_rows, n_columns = columns.shape
    if n_rows < 2 or not columns.nnz:
        return
    least, most = (np.ravel(of(axis=0).toarray()) for of in (columns.min, columns.max))
    zeros = n_rows - np.diff(columns.indptr)
    for order in (np.arange(n_columns), np.arange(n_columns)[::-1]):
        for size in range(1, min(4, n_columns)):
            edge, rest = order[:size], order[size:]
            sparse = len(rest) > 1 and zeros[rest].min() >= max(_MANY / 2, n_rows / 10)
            if most[rest].any() and least[edge].min() > 3 * most[rest].max() + 99:
                yield from ((i, "its numbers are far above all others") for i in edge.tolist())
            elif sparse and not zeros[edge].any():
                yield from ((i, NEVER_ZERO) for i in edge.tolist())


def completes_the_names(grid: Grid) -> bool:
    """Whether the first column numbers the rows of each name, as the quadrats of a site."""
    if (
        grid.rows is None
        or grid.matrix.shape[1] < 2
        or 3 * len(set(grid.rows)) > 2 * len(grid.rows)
    ):
        return False
    seen = Counter[str]()
    numbers = grid.matrix[:, [0]].toarray().ravel()
    for name, number in zip(grid.rows, numbers, strict=True):
        seen[name] += 1
        if number != seen[name]:
            return False
    return True
