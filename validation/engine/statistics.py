"""Bounds and centres statistics, and forms their products."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nbfa_ref.types import Counts, Floats

from .evidence import equal_shares
from .outcome import SubjectError

_MOST_PRODUCTS = 2000
_ADDED_WEIGHT = 4.0  # of a statistic that we add, in products
_LEAST_REACH = 0.1
_ROWS_IN_CACHE = 8
SINGLE_PRECISION = 1e-6


def _squeeze(centred: Floats, scale: Floats) -> None:
    """Replaces each row with t/√(t² + 4), where t is the row over its scale."""
    t = np.multiply(centred, 1 / scale[:, None], out=centred)
    t.clip(-1e100, 1e100, out=t)
    root = t * t
    root += 4
    t /= np.sqrt(root, out=root)


@dataclass(frozen=True)
class Bounded:
    """Maps each statistic into [−1, 1] by t/√(t² + 4), where t is centred and scaled.

    The centre and scale come from draws that no test uses, so they cannot bias one.
    """

    names: tuple[str, ...]
    centre: Floats
    scale: Floats
    pilot: Mapping[str, Floats]
    rounding: Floats  # a mean change of t below this is no error
    n_given: int | None = None  # the first so many are the user's, and the others are our additions

    @classmethod
    def fit(cls, pilot: Mapping[str, Floats]) -> "Bounded":
        values = np.clip(np.array(list(pilot.values()), dtype=float), -1e100, 1e100)
        if np.isnan(values).any():
            raise ValueError(f"{list(pilot)[np.isnan(values).any(axis=1).argmax()]} is NaN")
        low, high = np.quantile(values, [0.02, 0.98], axis=1, keepdims=True)
        trimmed = np.clip(values, low, high)
        scale = np.where(high[:, 0] > low[:, 0], trimmed.std(axis=1), values.std(axis=1))
        varies = scale > 1e-9 * np.abs(values).max(axis=1)
        scale = np.where(varies, scale, 1.0)
        rounding = np.full(len(scale), SINGLE_PRECISION)
        return cls(tuple(pilot), trimmed.mean(axis=1), scale, pilot, rounding)

    def rows_of(self, names: Sequence[str]) -> Counts:
        """Where these statistics lie in what it returns, and then the row of ones."""
        return np.array([*map(self.names.index, names), len(self.names)])

    def only(self, names: Sequence[str]) -> "Bounded":
        rows = self.rows_of(names)[:-1]
        pilot = {name: self.pilot[name] for name in names}
        return Bounded(
            tuple(names), self.centre[rows], self.scale[rows], pilot, self.rounding[rows]
        )

    def __call__(self, statistics: Mapping[str, Floats]) -> Floats:
        """(S + 1, n). The last row is 1, so the products of rows include the statistics alone."""
        rows = np.empty((len(self.names) + 1, len(statistics[self.names[0]])))
        rows[-1] = 1.0
        for i, name in enumerate(self.names):
            np.subtract(statistics[name], self.centre[i], out=rows[i])
        for start in range(0, len(self.names), _ROWS_IN_CACHE):
            some = slice(start, min(start + _ROWS_IN_CACHE, len(self.names)))
            _squeeze(rows[some], self.scale[some])
        broken = np.isnan(rows.sum(axis=1))
        if broken.any():
            raise SubjectError(f"the statistic {self.names[broken.argmax()]} is NaN")
        return rows

    @cached_property
    def pairs(self) -> tuple[Counts, Counts]:
        """The two rows behind each statistic: first each alone, then each product.

        Of very many products, the squares and those of the most correlated pairs are kept.
        """
        size = len(self.names)
        first, second = np.triu_indices(size)
        if len(first) > size + _MOST_PRODUCTS:
            rows = self(self.pilot)[:-1]
            rows -= rows.mean(axis=1, keepdims=True)
            closeness = np.abs(rows @ rows.T)
            np.fill_diagonal(closeness, np.inf)
            kept = np.sort(np.argsort(-closeness[first, second])[: size + _MOST_PRODUCTS])
            first = first[kept]
            second = second[kept]
        return np.append(np.arange(size), first), np.append(np.full(size, size), second)

    @cached_property
    def pair_names(self) -> list[str]:
        products = zip(*(rows[len(self.names) :] for rows in self.pairs), strict=True)
        return [*self.names, *(f"{self.names[a]} × {self.names[b]}" for a, b in products)]

    @cached_property
    def _stretch(self) -> tuple[Floats, Floats]:
        rows = self(self.pilot)
        first, second = self.pairs
        products = rows[first] * rows[second]
        reach = np.maximum(3 * products.std(axis=1, keepdims=True), _LEAST_REACH)
        centre = products.mean(axis=1, keepdims=True)
        centre[: len(self.names)] = 0.0
        reach[: len(self.names)] = 1.0
        return centre.astype(np.float32), (1 / reach).astype(np.float32)

    def stretched(self, rows: Floats) -> Floats:
        """Every statistic and product, (P, n), in 32 bits. The products are stretched to fill
        [−1, 1], because a bound on their range is then a tight one."""
        rows = rows.astype(np.float32)
        first, second = self.pairs
        centre, gain = self._stretch
        values = rows[first]
        values *= rows[second]
        values -= centre
        values *= gain
        return np.clip(values, -1, 1, out=values)

    @property
    def pair_rounding(self) -> Floats:
        """`rounding`, for what `stretched` returns."""
        rounding = np.append(self.rounding, 0.0)
        first, second = self.pairs
        return (rounding[first] + rounding[second]) * self._stretch[1][:, 0]

    @property
    def pair_weights(self) -> Floats:
        """Half of the error rate goes to the given statistics, and half to all the others."""
        size = self.n_given or len(self.names)
        others = np.ones(len(self.pair_names) - size)
        others[: len(self.names) - size] = min(_ADDED_WEIGHT, len(others) / size / 2)
        return np.append(equal_shares(size), others / others.sum()) / 2
