"""Rare steps to a wild value. A bounded statistic hardly notices one step in a thousand.

The invariance test's own draws are watched for values that no joint draw comes near. Any such
suspicion is then tested on fresh draws: for a right step, a state after it is as likely as a joint
draw to lie out there.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nbfa_ref.types import Floats, Rng

from ..engine.outcome import FAIL, PASS, Outcome
from ..engine.problem import batch_sizes
from ..engine.sequential import Run
from ..runtime.heartbeat import now_doing
from .entries import Columns
from .model import LOG_JOINT, Pairs
from .problem import ModelProblem

_MANY = 8  # steps beyond all joint draws are suspect, however near
_FAR = 2.0  # and so is one that is this many ranges beyond them
_ROUNDING = 1e-3  # of the range
_WIDEST_ON_A_LOG_SCALE = 1e7
_RIVALS = 4  # joint draws for each step
_BET = 0.9  # that the wild one of a step and its rivals is the step
_CLEARED = math.log(0.05)
_BATCH = 1000

Fences = Mapping[str, tuple[float, float]]  # a statistic is wild outside its pair


class Watch:
    """A `Problem` that notes the extremes of the joint draws, and of the states after steps."""

    def __init__(self, problem: ModelProblem) -> None:
        self._problem = problem
        self._is_stepped = False
        self._joint: Columns = {}  # the least and the greatest
        self._stepped: Columns = {}  # the few least and the few greatest

    def __getattr__(self, name: str) -> Any:
        return getattr(self._problem, name)

    def draw(self, n: int, rng: Rng) -> Pairs:
        self._is_stepped = False
        return self._problem.draw(n, rng)

    def step(self, batch: Pairs, n_sweeps: int, rng: Rng) -> Pairs:
        self._is_stepped = True
        return self._problem.step(batch, n_sweeps, rng)

    def statistics(self, batch: Pairs) -> Mapping[str, Floats]:
        unscaled = self._problem.unscaled(batch)
        extremes, n_kept = (self._stepped, _MANY) if self._is_stepped else (self._joint, 1)
        for name in self._problem.own_names:
            values = np.sort(np.append(extremes.get(name, []), unscaled[name]))
            extremes[name] = np.append(values[:n_kept], values[n_kept:][-n_kept:])
        return self._problem.scaled(unscaled)

    def fences(self) -> Fences:
        """For the statistics under suspicion."""
        found = {}
        for name in sorted(self._stepped, key=LOG_JOINT.__eq__):  # an entry is the better example
            stepped = self._stepped[name]
            least, greatest = self._joint[name][[0, -1]].tolist()
            if self._problem.scales[name].constant or not math.isfinite(greatest - least):
                continue
            width = greatest - least
            low = least - _FAR * width
            if 0 < greatest < _WIDEST_ON_A_LOG_SCALE * least:
                low = max(low, least * least / greatest)
            high = greatest + _FAR * width
            near = _ROUNDING * width
            if np.count_nonzero(stepped < least - near) >= _MANY:
                low = max(low, least - near)
            if np.count_nonzero(stepped > greatest + near) >= _MANY:
                high = greatest + near
            if stepped[0] < low or stepped[-1] > high:
                found[name] = (low, high)
        return found

    def example(self, fences: Fences) -> str:
        name, (_, high) = next(iter(fences.items()))
        value = self._stepped[name][-1 if self._stepped[name][-1] > high else 0]
        least, greatest = self._joint[name][[0, -1]]
        return (
            f"a step took {name} to {value:.3g}, while all joint draws lay between {least:.3g} and "
            f"{greatest:.3g}"
        )


@dataclass(frozen=True)
class WildSteps:
    """A test that fails a right step with a chance of at most `level`."""

    fences: Fences
    n_sweeps: int
    level: float

    def _are_wild(self, problem: ModelProblem, batch: Pairs) -> Any:
        columns = problem.model.columns(batch)
        wild = np.zeros(len(batch), dtype=bool)
        for name in self.fences.keys() & columns.keys():
            low, high = self.fences[name]
            wild |= (columns[name] < low) | (columns[name] > high)
        return wild

    def test(self, problem: ModelProblem, most: int, rng: Rng) -> Outcome:
        """Each wild step is set against fresh joint draws, so the bets are fair by symmetry."""
        n = 0
        n_wild = 0
        log_wealth = 0.0
        for size in batch_sizes(most, _BATCH):
            now_doing(f"following up a wild value, after {n:,} further steps")
            after = problem.step(problem.draw(size, rng), self.n_sweeps, rng)
            stepped = self._are_wild(problem, after)
            rivals = sum(self._are_wild(problem, problem.draw(size, rng)) for _ in range(_RIVALS))
            n_won = np.count_nonzero(stepped & (rivals == 0))
            n_lost = np.count_nonzero(~stepped & (rivals == 1))
            log_wealth += n_won * math.log(_BET * (_RIVALS + 1))
            log_wealth += n_lost * math.log((1 - _BET) * (_RIVALS + 1) / _RIVALS)
            n += size
            n_wild += int(stepped.sum())
            if not _CLEARED < log_wealth < -math.log(self.level):
                break
        verdict = FAIL if log_wealth >= -math.log(self.level) else PASS
        detail = f"{n_wild:,} of {n:,} further chains went that far"
        return Outcome(verdict, n, detail=detail if log_wealth > _CLEARED else "")


def wild_values(
    watch: Watch, problem: ModelProblem, test: WildSteps, most: int, run: Run
) -> Outcome:
    found = test.test(problem, most, run.rng("wild"))
    if not found.detail:
        return found
    verdict = "far more than joint draws do" if found.verdict == FAIL else "too few to judge"
    detail = f"{watch.example(test.fences)}. {found.detail}, {verdict}"
    return replace(found, detail=detail, statistic=f"wild values of {next(iter(test.fences))}")
