"""A user's model as the tests see it: the statistics rescaled, and joined by a few of our own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nbfa_ref.types import Floats, Rng

from ..engine.outcome import SubjectError
from ..engine.problem import pilot
from ..engine.statistics import Bounded
from .contents import fingerprint, jittered, leaves
from .entries import Columns
from .model import Pairs, UserModel
from .scales import COARSE_JITTER, FINE_JITTER, Scale

_INFINITE = "the number of infinite statistics"
_MOST_LEAVES = 4
_MOST_SPREADS = 30
_MOST_COMBINED = 200
_MOST_COMBINATIONS = 3
_TIGHT = 0.02
_EXACT = 1e-11
_MOST_ENTRIES = 6
_HUGE = 1e100  # its square is still finite
_NEGLIGIBLE_LOADING = 0.05


def _summaries(leaf: Floats, n_entries: int) -> Columns:
    """Of one part of many replicates' data, (n, size). A small part gives its entries too."""
    if leaf.size == 0:
        leaf = np.zeros((len(leaf), 1))
    leaf = np.where(np.isfinite(leaf), np.clip(leaf, -_HUGE, _HUGE), 0.0)
    columns = {}
    if n_entries <= _MOST_ENTRIES:
        for i in range(n_entries):
            columns[f"entry {i + 1}"] = leaf[:, i % leaf.shape[1]]  # ragged data may have fewer
    else:
        columns["entry 1"] = leaf[:, 0]
        columns["the last entry"] = leaf[:, -1]
    if n_entries != 1:
        columns["the mean"] = leaf.mean(axis=1)
        columns["the sd"] = leaf.std(axis=1)
    return columns


def _data_columns(batch: Pairs, sizes: Sequence[int]) -> Columns:
    """`sizes` are those of the parts of the pilot's first data."""
    by_replicate = [leaves(data) for _, data in batch]
    columns: Columns = {}
    for i, size in enumerate(sizes):
        part_name = f"part {i + 1} of the data" if len(sizes) > 1 else "the data"
        part = [parts[i] if i < len(parts) else np.zeros(0) for parts in by_replicate]
        lengths = np.array([len(leaf) for leaf in part])
        for length in np.unique(lengths):
            rows = np.flatnonzero(lengths == length)
            of_this_length = np.array([part[row] for row in rows])
            for name, values in _summaries(of_this_length, size).items():
                column = columns.setdefault(f"{name} of {part_name}", np.zeros(len(batch)))
                column[rows] = values
    return columns


def _tight_combinations(columns: Columns) -> dict[str, dict[str, float]]:
    """Linear combinations that vary far less than their terms, such as a residual.

    Where the data pin such a sum, an error in its spread is lost in the spread of each term.
    """
    usable = {}
    for name, column in columns.items():
        if np.abs(column).max() < _HUGE and column.std() > 1 / _HUGE:
            usable[name] = column
    if not 2 <= len(usable) <= _MOST_COMBINED:
        return {}
    values = np.array(list(usable.values()))
    variances, directions = np.linalg.eigh(np.corrcoef(values))
    tight = np.flatnonzero((variances > _EXACT) & (variances < _TIGHT))[:_MOST_COMBINATIONS]
    combinations = {}
    for direction in directions.T[tight]:
        weights = direction / values.std(axis=1)
        weights /= weights[np.abs(direction).argmax()]
        terms = []
        for name, weight, loading in zip(usable, weights, direction, strict=True):
            if abs(loading) > _NEGLIGIBLE_LOADING:
                terms.append(f"{weight:+.3g} {name}")
        formula = " ".join(terms).removeprefix("+")
        combinations[f"({formula:.120})"] = dict(zip(usable, weights, strict=True))
    return combinations


@dataclass(frozen=True)
class ModelProblem:
    model: UserModel
    with_data: bool = False  # adds summaries of the data, and the spread of each statistic

    def draw(self, n: int, rng: Rng) -> Pairs:
        return self.model.draw(n, rng)

    def step(self, batch: Pairs, n_sweeps: int, rng: Rng) -> Pairs:
        return self.model.step(batch, n_sweeps, rng)

    def redraw_data(self, batch: Pairs, rng: Rng) -> Pairs:
        return self.model.redraw_data(batch, rng)

    def restart(self, batch: Pairs, rng: Rng) -> Pairs:
        return self.model.restart(batch, rng)

    @cached_property
    def _pilot(self) -> Pairs:
        return list(pilot(self))

    @cached_property
    def own_names(self) -> list[str]:
        """The user's statistics, with any entries of the state."""
        return list(self.model.columns(self._pilot))

    @cached_property
    def single_names(self) -> list[str]:
        """Without our summaries of arrays, which the data may fix in ways that are hard to see."""
        entries = self.model.watched_entries
        summaries = entries.columns([self._pilot[0][0]]).keys() - entries.variable_of.keys()
        return [name for name in self.own_names if name not in summaries]

    @cached_property
    def has_data(self) -> bool:
        return len({fingerprint(data) for _, data in self._pilot}) > 1

    @cached_property
    def _data_sizes(self) -> list[int]:
        """Of each part of the data that gets summaries."""
        if not (self.with_data and self.has_data):
            return []
        _, first_data = self._pilot[0]
        return [len(leaf) for leaf in leaves(first_data)[:_MOST_LEAVES]]

    def _given(self, batch: Pairs) -> Columns:
        columns = self.model.columns(batch)
        if set(columns) != set(self.own_names):
            raise SubjectError("statistics must return the same names and shapes every time")
        for name, column in columns.items():
            if np.isnan(column).any():
                raise SubjectError(f"the statistic {name} is NaN")
        if self._data_sizes:
            columns.update(_data_columns(batch, self._data_sizes))
        return columns

    @cached_property
    def _combinations(self) -> dict[str, dict[str, float]]:
        return _tight_combinations(self._given(self._pilot))

    def unscaled(self, batch: Pairs) -> Columns:
        columns = self._given(batch)
        for name, weights in self._combinations.items():
            terms = []
            for term, weight in weights.items():
                terms.append(weight * np.clip(columns[term], -_HUGE, _HUGE))
            columns[name] = np.sum(terms, axis=0)
        return columns

    def _jittered_pilot(self, size: float, rng: Rng) -> Pairs:
        return [(jittered(state, size, rng), data) for state, data in self._pilot]

    @cached_property
    def scales(self) -> dict[str, Scale]:
        plain = self.unscaled(self._pilot)
        rng = np.random.default_rng(0)
        try:
            with np.errstate(all="ignore"):
                fine = self.unscaled(self._jittered_pilot(FINE_JITTER, rng))
                coarse = self.unscaled(self._jittered_pilot(COARSE_JITTER, rng))
        except Exception:  # a state may not bear copying, or the slightest change
            fine = coarse = plain
        return {name: Scale.fit(plain[name], fine[name], coarse[name]) for name in plain}

    def statistics(self, batch: Pairs) -> Mapping[str, Floats]:
        return self.scaled(self.unscaled(batch))

    def scaled(self, unscaled: Columns) -> Columns:
        columns = {name: scale(unscaled[name]) for name, scale in self.scales.items()}
        if self._data_sizes:
            of_data = [name for name in self.scales if name.endswith("the data")]
            for name in self.own_names[:_MOST_SPREADS] + of_data[:_MOST_ENTRIES]:
                columns[f"the spread of {name}"] = np.abs(columns[name])
        # A rare step out of the support would drown in the noise of its own statistic.
        n_infinite = np.isinf(list(unscaled.values())).sum(axis=0)
        columns[_INFINITE] = 10.0 * n_infinite
        return columns

    @cached_property
    def bounded(self) -> Bounded:
        fitted = Bounded.fit(self.statistics(self._pilot))
        known = {name: scale.rounding for name, scale in self.scales.items()}
        coarsest = max(known.values())
        rounding = [known.get(name, coarsest) for name in fitted.names]
        return replace(fitted, rounding=np.array(rounding), n_given=len(self.own_names))
