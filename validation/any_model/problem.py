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
from .model import Pairs, UserModel
from .scales import JITTERS, Scale

Columns = dict[str, Floats]
_INFINITE = "the number of infinite statistics"
_MOST_LEAVES = 4
_MOST_SPREADS = 30
_MOST_COMBINED = 200
_MOST_COMBINATIONS = 3
_TIGHT = 0.02
_EXACT = 1e-11
_MOST_ENTRIES = 6


def _summaries(leaf: Floats, n_entries: int) -> Columns:
    """Of one part of many replicates' data, (n, size). A small part gives its entries too."""
    leaf = (
        np.where(np.isfinite(leaf), np.clip(leaf, -1e100, 1e100), 0.0)
        if leaf.size
        else np.zeros((len(leaf), 1))
    )
    places = range(n_entries) if n_entries <= _MOST_ENTRIES else (0, -1)
    columns = {
        f"entry {i + 1}" if i >= 0 else "the last entry": leaf[:, i % leaf.shape[1]] for i in places
    }
    return (
        columns
        if n_entries == 1
        else columns | {"the mean": leaf.mean(axis=1), "the sd": leaf.std(axis=1)}
    )


def _data_columns(batch: Pairs, sizes: Sequence[int]) -> Columns:
    """`sizes` are those of the parts of the pilot's first data."""
    found = [leaves(data) for _, data in batch]
    columns = dict[str, Floats]()
    for i, size in enumerate(sizes):
        own = [one[i] if i < len(one) else np.zeros(0) for one in found]
        lengths = np.array(list(map(len, own)))
        whose = f"part {i + 1} of " * (len(sizes) > 1)
        for length in np.unique(lengths):
            rows = np.flatnonzero(lengths == length)
            for name, values in _summaries(np.array([own[row] for row in rows]), size).items():
                columns.setdefault(f"{name} of {whose}the data", np.zeros(len(batch)))[rows] = (
                    values
                )
    return columns


def _tight_combinations(columns: Columns) -> dict[str, dict[str, float]]:
    """Linear combinations that vary far less than their terms, such as a residual.

    Where the data pin such a sum, an error in its spread is lost in the spread of each term.
    """
    usable = {n: x for n, x in columns.items() if np.abs(x).max() < 1e100 and x.std() > 1e-100}
    if not 2 <= len(usable) <= _MOST_COMBINED:
        return {}
    values = np.array(list(usable.values()))
    variances, directions = np.linalg.eigh(np.corrcoef(values))
    tight = np.flatnonzero((variances > _EXACT) & (variances < _TIGHT))[:_MOST_COMBINATIONS]
    combinations = {}
    for direction in directions.T[tight]:
        weights = direction / values.std(axis=1)
        weights /= weights[np.abs(direction).argmax()]
        named = list(zip(usable, weights, np.abs(direction) > 0.05, strict=True))
        terms = " ".join(f"{weight:+.3g} {name}" for name, weight, shown in named if shown)
        combinations[f"({terms.removeprefix('+'):.120})"] = {
            name: weight for name, weight, _ in named
        }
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
        """The user's statistics."""
        return list(self.model.columns(self._pilot))

    @cached_property
    def has_data(self) -> bool:
        return len({fingerprint(data) for _, data in self._pilot}) > 1

    @cached_property
    def _sizes(self) -> list[int]:
        parts = leaves(self._pilot[0][1]) if self.with_data and self.has_data else []
        return [len(leaf) for leaf in parts[:_MOST_LEAVES]]

    def _given(self, batch: Pairs) -> Columns:
        columns = self.model.columns(batch)
        if set(columns) != set(self.own_names):
            raise SubjectError("statistics must return the same names and shapes every time")
        for name, column in columns.items():
            if np.isnan(column).any():
                raise SubjectError(f"the statistic {name} is NaN")
        return columns | _data_columns(batch, self._sizes) if self._sizes else columns

    @cached_property
    def _combinations(self) -> dict[str, dict[str, float]]:
        return _tight_combinations(self._given(self._pilot))

    def _unscaled(self, batch: Pairs) -> Columns:
        columns = self._given(batch)
        for name, weights in self._combinations.items():
            terms = (w * np.clip(columns[term], -1e100, 1e100) for term, w in weights.items())
            columns[name] = np.sum(list(terms), axis=0)
        return columns

    @cached_property
    def scales(self) -> dict[str, Scale]:
        plain = self._unscaled(self._pilot)
        rng = np.random.default_rng(0)
        try:
            with np.errstate(all="ignore"):
                fine, coarse = (
                    self._unscaled(
                        [(jittered(state, size, rng), data) for state, data in self._pilot]
                    )
                    for size in JITTERS
                )
        except Exception:  # a state may not bear copying, or the slightest change
            fine = coarse = plain
        return {name: Scale.fit(plain[name], fine[name], coarse[name]) for name in plain}

    def statistics(self, batch: Pairs) -> Mapping[str, Floats]:
        unscaled = self._unscaled(batch)
        columns = {name: scale(unscaled[name]) for name, scale in self.scales.items()}
        for name in self.own_names[:_MOST_SPREADS] * bool(self._sizes):
            columns[f"the spread of {name}"] = np.abs(columns[name])
        # A rare step out of the support would drown in the noise of its own statistic.
        return columns | {_INFINITE: 10.0 * np.isinf(list(unscaled.values())).sum(axis=0)}

    @cached_property
    def bounded(self) -> Bounded:
        fitted = Bounded.fit(self.statistics(self._pilot))
        own = {name: scale.rounding for name, scale in self.scales.items()}
        rounding = [own.get(name, max(own.values())) for name in fitted.names]
        return replace(fitted, rounding=np.array(rounding), n_given=len(self.own_names))
