"""How far a user's steps carry each statistic, and how many of them a test therefore needs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nbfa_ref.types import Floats

from .model import Pairs
from .problem import ModelProblem

PILOT_CHAINS = 200
_LONG_CHAINS = 64
_SHORT_LAG = 2
_LONG_LAG = 64
_STILL_SPREADING = 2.3  # a random walk goes 4 times as far in 16 times the steps
# In crossings of a statistic's range by all of a test's steps together. A walk that heeds no target
# shows half of the time after the second figure, and always after the third.
_HARDLY = 1.0
_BARELY = 40.0
_ENOUGH = 200.0
_MOST_THINNING = 25
_SMALL_MOVE = 0.05  # in crossings


def changes(problem: ModelProblem, before: Pairs, after: Pairs) -> dict[str, Floats]:
    """Each statistic's change in standard deviations, and 0 where it is rounding."""
    bounded = problem.bounded
    old = bounded(problem.statistics(before))[:-1]
    new = bounded(problem.statistics(after))[:-1]
    exceeds_rounding = np.abs(new - old) > bounded.rounding[:, None]
    change = np.where(exceeds_rounding, new - old, 0.0)
    sd = bounded(bounded.pilot)[:-1].std(axis=1, keepdims=True)
    return dict(zip(bounded.names, change / np.maximum(sd, 0.1), strict=True))


@dataclass(frozen=True)
class StepSizes:
    """They are part of the invariance test's design, so their seeds are fixed."""

    problem: ModelProblem
    thin: int
    n_moves: int  # in the whole test, each of `thin` steps

    @cached_property
    def crossings(self) -> dict[str, float]:
        """How often the test's moves cross each statistic's range. Only for those that move."""
        rng = np.random.default_rng(2)
        before = self.problem.draw(PILOT_CHAINS, rng)
        after = self.problem.step(before, self.thin, rng)
        change = changes(self.problem, before, after)
        crossings = {}
        for name in self.problem.scales:
            if change[name].any():
                mean_square = float(np.mean(change[name] ** 2))
                crossings[name] = self.n_moves * mean_square / 2
        return crossings

    @property
    def _own_moving_names(self) -> list[str]:
        return [name for name in self.problem.single_names if name in self.crossings]

    def _still_spreading(self, lag: int) -> set[str]:
        """Those that have not filled their posterior by then, be it wide or narrow."""
        rng = np.random.default_rng(3)
        start = self.problem.draw(_LONG_CHAINS, rng)
        middle = self.problem.step(start, lag, rng)
        end = self.problem.step(middle, 15 * lag, rng)
        early = changes(self.problem, start, middle)
        late = changes(self.problem, start, end)
        spreading = set()
        for name in early:
            early_distance = np.median(np.abs(early[name]))
            late_distance = np.median(np.abs(late[name]))
            if late_distance > _STILL_SPREADING * early_distance:
                spreading.add(name)
        return spreading

    @cached_property
    def thinning(self) -> int:
        """How many times the steps to take, if even the quickest statistic creeps."""
        if not self.crossings:
            return 1
        quickest = max(self.crossings, key=lambda name: self.crossings[name])
        if self.crossings[quickest] >= _ENOUGH:
            return 1
        if quickest not in self._still_spreading(_SHORT_LAG * self.thin):
            return 1
        needed = np.ceil(_ENOUGH / self.crossings[quickest])
        return int(min(needed, _MOST_THINNING))

    def too_slow(self) -> list[str]:
        """The user's statistics in which a wrong target would not show."""
        most = max(self.crossings.values(), default=0.0) * self.thinning
        needed = _HARDLY if most >= _BARELY else _BARELY
        slow = []
        for name in self._own_moving_names:
            if self.crossings[name] * self.thinning < needed:
                slow.append(name)
        if not slow:
            return []
        spreading = self._still_spreading(_LONG_LAG)
        return [name for name in slow if name in spreading]

    def caveat(self) -> str:
        """What small steps could hide. Empty if none is small."""
        if not self._own_moving_names:
            return ""
        slowest = min(self._own_moving_names, key=lambda name: self.crossings[name])
        crossings = self.crossings[slowest]
        if crossings / self.n_moves > _SMALL_MOVE:
            return ""
        size = np.sqrt(2 * crossings / self.n_moves)
        hidden_bias = 5 * np.sqrt(2 / crossings / self.thinning)
        return (
            f"a step moves {slowest} by only {size:.2g} sd. Unless the data hold it so tightly, "
            f"its posterior mean could be off by {hidden_bias:.2g} sd and pass. "
            "Raise thin to see more"
        )
