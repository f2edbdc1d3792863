"""Pairs of values whose odds are asked of the log joint once, and then serve every draw.

A large array of integers often falls into cells, such as entries or rows, that are independent
given the rest of the state. Then the odds between two values of a cell do not depend on the other
cells, and one draw of the array settles a bet in each cell that holds one of its two values.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
from scipy.special import expit

from nbfa_ref.types import Counts, Floats, Rng

from .suspicion import Gain

_MOST_PAIRS = 2000
_NEW_PAIRS = 8  # with each draw, so that the draws and the log joint share the time
_LEAST_HIT_RATE = 0.05
_TOLERANCE = 1e-6  # nats
_LARGEST_ROUNDING = 1e-4  # beyond it, a dependence between cells could hide


class Dependent(Exception):
    """The log joint is not seen to be a sum over the cells."""


class Hits(NamedTuple):
    """The pairs of which a draw holds one value."""

    pairs: Counts
    signs: Floats  # 1 if it holds the first value, and −1 if the second
    log_odds: Floats  # of the other value
    redrawn: Floats  # the draw, with a right choice from each of these pairs
    height: float  # of its log joint, above that of the draw


@dataclass
class KnownPairs:
    """At one state. Each pair has a cell of its own."""

    axis: int | None  # along which a cell runs, unless it is one entry
    entries: Counts  # (pairs, width) places in the flat array
    first: Counts  # (pairs, width) as in `base`
    second: Counts
    base: Floats  # the pilot's last draw
    gain: Gain  # from `base`
    log_odds: list[float] = field(default_factory=list)  # of the second values, so far

    @classmethod
    def of(cls, pilot: Floats, axis: int | None, gain: Gain) -> Self | None:
        """None if a draw would seldom hold a value of a pair."""
        places = np.arange(pilot[0].size).reshape(pilot[0].shape)
        if axis is None:
            cells = places.reshape(-1, 1)
        else:
            cells = np.moveaxis(places, axis, -1).reshape(-1, places.shape[axis])
        rows = pilot.reshape(len(pilot), -1)
        cells = cells[(rows[-1, cells] != rows[-2, cells]).any(axis=1)]
        # Any order that is fixed before the tested draws will do, if it spreads over the array.
        entries = np.random.default_rng(0).permutation(cells)[:_MOST_PAIRS]
        values = rows[:, entries].astype(np.int64)
        is_hit = (values[:-2] == values[-1]).all(axis=2) | (values[:-2] == values[-2]).all(axis=2)
        if not len(entries) or is_hit.mean() < _LEAST_HIT_RATE:
            return None
        return cls(axis, entries, values[-1], values[-2], pilot[-1].copy(), gain)

    def _learn_more(self) -> None:
        n_known = len(self.log_odds)
        for pair in range(n_known, min(n_known + _NEW_PAIRS, len(self.entries))):
            self.base.flat[self.entries[pair]] = self.second[pair]
            self.log_odds.append(self.gain(self.base))
            self.base.flat[self.entries[pair]] = self.first[pair]

    def hits(self, x: Floats, gain: Gain, noise: float, rng: Rng) -> Hits:
        """`gain` is from the draw `x`. It checks the known odds of all that are redrawn."""
        self._learn_more()
        known = np.flatnonzero(np.isfinite(self.log_odds))
        values = x.ravel()[self.entries[known]]
        is_first = (values == self.first[known]).all(axis=1)
        is_hit = is_first | (values == self.second[known]).all(axis=1)
        pairs = known[is_hit]
        signs = np.where(is_first[is_hit], 1.0, -1.0)
        log_odds = signs * np.take(self.log_odds, pairs)

        changes = rng.random(len(pairs)) < expit(log_odds)
        others = self.first[pairs] + self.second[pairs] - values[is_hit]
        redrawn = x.copy()
        redrawn.flat[self.entries[pairs[changes]]] = others[changes]
        height = gain(redrawn)
        rounding = min(noise * (1 + np.count_nonzero(changes)), _LARGEST_ROUNDING)
        if not math.isclose(height, log_odds[changes].sum(), abs_tol=_TOLERANCE + rounding):
            raise Dependent
        return Hits(pairs, signs, log_odds, redrawn, height)
