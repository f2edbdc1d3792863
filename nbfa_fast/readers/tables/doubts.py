"""The columns of numbers that are no counts, or may be none. Rows are turned into columns."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from nbfa_ref.types import Counts, Floats

from ...labels import Labels, listed, quoted
from ...limits import InputError
from ..names import mostly, spread, without_tallies, words_in
from ..request import Request, as_pattern

TOTAL = re.compile(r"(?i)((grand|row|column)\W)?(totals?|sums?|all|summe|gesamt\w*)?:?")
# One of these words in a name raises a question, and drops nothing. docs/formats.md lists them.
_OF_READS = "total|sum|unmapped|unassigned|ambiguous|feature"
_OF_A_CLASS = "label|class|target|cluster|batch|group"
_OF_A_ROW = (
    "id|entrezid|index|length|len|size|chr|start|end|pos|strand|gc"
    "|mean|value|count|year|age|sex|depth"
)
_NEAR_EDGE = 12  # what describes the rows stands at their start or their end


@dataclass(frozen=True)
class Block:
    """A table's numbers, with the place in the table and the name of each row and column."""

    matrix: sparse.sparray
    rows: Counts
    columns: Counts
    row_names: Labels  # empty text where there is none
    names: Labels
    word: str  # "column", or "row" if it is turned
    of_covariates: bool  # whether the columns are

    def turned(self) -> "Block":
        word = "row" if self.word == "column" else "column"
        return Block(
            matrix=self.matrix.T,
            rows=self.columns,
            columns=self.rows,
            row_names=self.names,
            names=self.row_names,
            word=word,
            of_covariates=not self.of_covariates,
        )

    def keeping(self, stays: NDArray[np.bool_]) -> "Block":
        if stays.all():
            return self
        if not stays.any():
            raise InputError(f"no {self.word} of counts is left; see --skip and --keep")
        at = np.flatnonzero(stays)
        return replace(
            self, matrix=self.matrix[:, at], columns=self.columns[at], names=self.names[at]
        )

    def label(self, i: int) -> str:
        """As --skip and --keep know it."""
        return str(self.names[i] or self.columns[i] + 1)

    def values(self, i: int) -> Floats:
        return self.matrix[:, [i]].toarray().ravel()

    def adds_up(self, i: int) -> bool:
        return len(self.names) > 2 and np.allclose(
            2 * self.values(i), self.matrix.sum(axis=1), 1e-12
        )


def without_total(block: Block, request: Request, *, anywhere: bool = False) -> Block:
    """Drops a column that is headed like a total, and is one. It is the first or the last."""
    places = range(len(block.names))
    for i in places if anywhere else (places[-1], 0):
        name = block.names[i]
        is_headed = TOTAL.fullmatch(name) and block.names.any() and name not in request.keep
        if is_headed and block.adds_up(i):
            request.notes.append(f"skipped {quoted(name)}: it is a total")
            return block.keeping(np.arange(len(block.names)) != i)
    return block


def _in_series(names: Labels) -> NDArray[np.bool_]:
    """Whether each is named as most are but for a number, as s1 and s2, or after a file."""
    stems = [re.sub(r"^.*\.bam$|\d.*", "0", name) for name in names]
    usual, size = Counter(stems).most_common(1)[0]
    is_series = usual.endswith("0") and size > 1 and 2 * size >= len(stems)
    return np.array([is_series and stem == usual for stem in stems])


def _is_among_words(name: str, names: Labels) -> bool:
    """Whether most others are words in the same case, so that this one may be a word too."""
    others = [other for other in spread(names) if other != name]
    patterns = ("[a-z ]+", "[A-Z][a-z ]+", r"[A-Z][A-Z\d-]+")
    return any(re.fullmatch(one, name) and mostly(one, others) for one in patterns)


def _has_telling_name(block: Block, i: int, known: str) -> bool:
    name = block.names[i]
    names = block.names
    others = [words_in(other) for other in spread(names) if other != name]
    own = [word for word in words_in(name) if 2 * sum(word in one for one in others) <= len(others)]
    if not any(re.fullmatch(known, word) for word in own):
        return False
    if not _is_among_words(name, names):
        return True
    # Such a word is a count, unless its numbers speak against that.
    values = block.values(i)
    if len(values) < 2 or (len(names) > 20 and list(names) == sorted(names)):
        return False
    rest = block.matrix[:, np.flatnonzero(names != name)].data
    if rest.size and values.min() > 3 * np.median(rest):
        return True
    if i not in (0, len(names) - 1) or re.fullmatch(_OF_READS, name.lower()):
        return False
    numbers_rows = len(values) > 2 and (np.diff(values) == 1).all()
    return bool(numbers_rows or values.max() == 1 or re.fullmatch(_OF_A_CLASS, name.lower()))


def _by_name(block: Block, series: Labels) -> dict[int, str]:
    places = range(len(block.names))
    # A row that is a sample may be called anything, such as `blank` or `control group`.
    may_describe = block.word == "column" or block.of_covariates
    known = f"{_OF_READS}|{_OF_A_CLASS}|{_OF_A_ROW}" if may_describe else "total|sum|unmapped|year"
    stands_out = block.word == "column" and len(series) > 2 and not series[0].isdigit()
    found = {}
    for i in {*places[:_NEAR_EDGE], *places[-_NEAR_EDGE:]}:
        if re.search(r"\d|>", block.names[i]):
            continue
        if not block.names[i] and block.word == "column":
            found[i] = "it has no heading"
        elif stands_out and not _is_among_words(block.names[i], block.names):
            found[i] = "it is not named like the others"
        elif block.names[i] == "*" or _has_telling_name(block, i, known):
            found[i] = "its name is usual for something else"
    return found


def _all_have_zeros(matrix: sparse.sparray) -> bool:
    n_rows, n_columns = matrix.shape
    fullest = np.bincount(matrix.tocoo().col).max(initial=0)
    return n_columns > 1 and fullest <= n_rows - max(10, n_rows / 10)


def _by_numbers(block: Block, request: Request) -> dict[int, str]:
    """The outermost columns, if their numbers set them apart from all others."""
    n_rows, n_columns = block.matrix.shape
    if min(n_rows, n_columns) <= 1:
        return {}
    found = {}
    for i in (0, n_columns - 1):
        values = block.values(i)
        if n_rows > 2 and values.sum() >= 10 and block.adds_up(i):
            found[i] = "it is the sum of the others"
        if block.word == "row":
            continue
        rest = block.matrix[:, 1:] if i == 0 else block.matrix[:, :-1]
        # One word or species may well be far commoner than the rest.
        may_be_common = block.of_covariates and _is_among_words(block.names[i], block.names)
        if rest.nnz and values.min() > 3 * rest.data.max() + 99 and not may_be_common:
            found[i] = "its numbers are far above all others"
        elif values.all() and not block.of_covariates and _all_have_zeros(rest):
            found[i] = "it is never 0, unlike the others"
        has_fractions = 2 * np.count_nonzero(np.modf(values)[0]) > n_rows
        if request.round and has_fractions and not np.modf(rest.data)[0].any():
            found[i] = "it alone has fractions"
    return found


def _without_suspects(block: Block, apart: dict[int, str], request: Request) -> Block:
    """Asks about them, and goes on as if the answer were --skip."""
    in_series = _in_series(block.names)
    has_names = block.names.any() or (block.word == "column" and block.row_names.any())
    found = {}
    if block.names.any() and len(block.names) > 1:
        found = _by_name(block, block.names[in_series])
    for i, why in _by_numbers(block, request).items():
        if has_names and not in_series[i]:
            found[i] = why
        elif "sum" in why or not has_names:
            request.notes.append(f"kept {block.word} {quoted(block.label(i))}, though {why}")
    found |= {i: apart[place] for i, place in enumerate(block.columns) if place in apart}
    asked = [i for i in sorted(found) if block.label(i) not in request.keep]
    blank = [i for i in asked if block.columns[i] and np.isnan(block.values(i)).all()]
    if blank and block.word == "column":
        request.notes.append(f"skipped, as they hold no number: {listed(map(block.label, blank))}")
        stays = ~np.isin(np.arange(len(block.names)), blank)
        return _without_suspects(block.keeping(stays), apart, request)
    if not asked or request.format:
        return block
    first, *others = map(block.label, asked)
    same = f", and the same for {listed(others, 24)}" if others else ""
    request.questions.append(
        f"{block.word} {quoted(first)} may not be counts, as {found[asked[0]]}; "
        f"give --skip {as_pattern(first)} or --keep {as_pattern(first)}{same}"
    )
    stays = ~np.isin(np.arange(len(block.names)), asked)
    return block.keeping(stays) if stays.any() else block


def only_counts(block: Block, cut_off: list[int], request: Request) -> Block:
    """`cut_off` are the table's columns that text parts from most others."""
    request.keep.find_among([*block.row_names, *map(block.label, range(len(block.names)))])
    rows = block.turned()
    if request.skip.patterns:
        rows = rows.keeping(np.array([not name or name not in request.skip for name in rows.names]))
    stays = without_tallies(rows.names, request)
    apart = dict.fromkeys(cut_off, "text parts it from the others")
    for i in np.flatnonzero(~stays)[:9]:
        apart |= dict.fromkeys(rows.rows[np.isnan(rows.values(i))], "the tallies leave it empty")
    rows = rows.keeping(stays)
    block = without_total(rows, request).turned()
    block = without_total(block.keeping(without_tallies(block.names, request)), request)
    block = _without_suspects(block, apart, request)
    return _without_suspects(block.turned(), {}, request).turned()
