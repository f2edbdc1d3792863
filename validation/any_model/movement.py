"""A step that hardly moves passes every invariance test. This says if a pass means anything."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nbfa_ref.types import Floats, Rng

from ..engine.outcome import FAIL, INCONCLUSIVE, PASS, Outcome
from ..engine.sequential import Run
from .contents import fingerprint
from .model import Pairs
from .pinned import is_pinned
from .problem import ModelProblem
from .swaps import swap

_REPLICATES = 1000
_FIRST_STEPS = 3
_MORE_STEPS = 100
_OFTEN = 0.03
PACE_CHAINS = 200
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


def _gaps(problem: ModelProblem, before: Pairs, after: Pairs) -> dict[str, Floats]:
    """Each statistic's change in standard deviations, and 0 where it is rounding."""
    bounded = problem.bounded
    old, new = (bounded(problem.statistics(batch))[:-1] for batch in (before, after))
    gaps = np.where(np.abs(new - old) > bounded.rounding[:, None], new - old, 0.0)
    spread = np.maximum(bounded(bounded.pilot)[:-1].std(axis=1, keepdims=True), 0.1)
    return dict(zip(bounded.names, gaps / spread, strict=True))


@dataclass(frozen=True)
class Pace:
    """How far the steps of the invariance test carry each statistic. It is part of that test's
    design, so its seed is fixed."""

    problem: ModelProblem
    thin: int
    n_moves: int  # in the whole test, each of `thin` steps

    @cached_property
    def crossings(self) -> dict[str, float]:
        """Only for the statistics that move."""
        rng = np.random.default_rng(2)
        batch = self.problem.draw(PACE_CHAINS, rng)
        gaps = _gaps(self.problem, batch, self.problem.step(batch, self.thin, rng))
        moved = (name for name in self.problem.scales if gaps[name].any())
        return {name: self.n_moves * float(np.mean(gaps[name] ** 2)) / 2 for name in moved}

    def _still_spreading(self, lag: int) -> set[str]:
        """Those that have not filled their posterior by then, be it wide or narrow."""
        rng = np.random.default_rng(3)
        start = self.problem.draw(_LONG_CHAINS, rng)
        middle = self.problem.step(start, lag, rng)
        end = self.problem.step(middle, 15 * lag, rng)
        near, far = (_gaps(self.problem, start, batch) for batch in (middle, end))
        return {
            n
            for n in near
            if np.median(np.abs(far[n])) > _STILL_SPREADING * np.median(np.abs(near[n]))
        }

    @cached_property
    def thinning(self) -> int:
        """How many times the steps to take, if even the quickest statistic creeps."""
        quickest = max(self.crossings, key=self.crossings.__getitem__, default=None)
        if (
            quickest is None
            or self.crossings[quickest] >= _ENOUGH
            or quickest not in self._still_spreading(_SHORT_LAG * self.thin)
        ):
            return 1
        return int(min(np.ceil(_ENOUGH / self.crossings[quickest]), _MOST_THINNING))

    def too_slow(self) -> list[str]:
        quickest = max(self.crossings.values(), default=0.0) * self.thinning
        least = _HARDLY if quickest >= _BARELY else _BARELY
        own = (name for name in self.problem.own_names if name in self.crossings)
        slow = [name for name in own if self.crossings[name] * self.thinning < least]
        spreading = self._still_spreading(_LONG_LAG) if slow else set()
        return [name for name in slow if name in spreading]

    def caveat(self) -> str:
        own = {name: x for name, x in self.crossings.items() if name in self.problem.own_names}
        slowest = min(own, key=own.__getitem__, default=None)
        if slowest is None or own[slowest] / self.n_moves > 0.05:
            return ""
        stride = np.sqrt(2 * own[slowest] / self.n_moves)
        hidden = 5 * np.sqrt(2 / own[slowest] / self.thinning)
        return (
            f"a step moves {slowest} by only {stride:.2g} sd. Unless the data hold it so tightly, "
            f"its posterior mean could be off by {hidden:.2g} sd and pass. Raise thin to see more"
        )


def _never_moved(problem: ModelProblem, batch: Pairs, after: Pairs, names: list[str]) -> list[str]:
    gaps = _gaps(problem, batch, after)
    return [name for name in names if not gaps[name].any()]


def _swap_shares(problem: ModelProblem, batch: Pairs) -> dict[str, float]:
    """How often each of the user's statistics changes when the replicates swap states."""
    found = swap(problem, batch)
    if not found.own:  # each state fits its own data alone
        return {}
    gaps = _gaps(problem, found.own, found.swapped)
    return {name: float(np.mean(gaps[name] != 0)) for name in problem.own_names}


def _frozen(
    problem: ModelProblem, batch: Pairs, after: Pairs, shares: dict[str, float], rng: Rng
) -> dict[str, bool | None]:
    """The statistics of the state that never moved, and whether the data pin each."""
    raw = problem.model.columns(batch)
    of_data = {n: raw[n] for n, share in shares.items() if not share and np.isfinite(raw[n]).all()}
    still = _never_moved(problem, batch, after, [n for n in shares if shares[n] > _OFTEN])
    pinned = {name: is_pinned(problem, batch, name, of_data, rng) for name in still}
    if not all(pinned.values()):  # it may just move seldom
        still = _never_moved(problem, batch, problem.step(after, _MORE_STEPS, rng), still)
    return {name: pinned[name] for name in still}


def movement(pace: Pace, run: Run) -> Outcome:
    problem = pace.problem
    rng = run.rng()
    n = _REPLICATES
    batch = problem.draw(n, rng)
    after = problem.step(batch, _FIRST_STEPS * pace.thin, rng)
    shares = _swap_shares(problem, batch)
    frozen = _frozen(problem, batch, after, shares, rng)
    names = problem.own_names
    unmoved = _never_moved(problem, batch, after, names) == names
    if unmoved:
        after = problem.step(after, _MORE_STEPS, rng)
        unmoved = _never_moved(problem, batch, after, names) == names
    idle = unmoved and all(
        fingerprint(a) == fingerprint(b) for (a, _), (b, _) in zip(batch, after, strict=True)
    )

    def found(verdict: str, culprits: list[str], detail: str) -> Outcome:
        listed = ", ".join(culprits[:10]) + ", ..." * (len(culprits) > 10)
        return Outcome(verdict, n, detail=detail.replace("{}", listed), culprits=tuple(culprits))

    never = f"never changed in {n:,} replicates of over {_MORE_STEPS} steps: {{}}"
    if idle:
        return found(FAIL, list(frozen) or names, f"the state {never}")
    if free := [name for name in frozen if frozen[name] is False]:
        return found(FAIL, free, f"{never}. The data do not fix that, so the step must update it")
    if unsure := [name for name in frozen if frozen[name] is None]:
        remedy = (
            "Either the step forgets it, or the data fix it. If they do, compute it from the data"
        )
        return found(INCONCLUSIVE, unsure, f"{never}. {remedy}")
    if unmoved:
        remedy = "The state moves, so no check can see it. Add statistics of the state"
        return Outcome(INCONCLUSIVE, n, detail=f"no statistic ever changed. {remedy}")
    if slow := pace.too_slow():
        cause = "the steps in {} are so small that a wrong target would pass"
        return found(INCONCLUSIVE, slow, f"{cause}. Take larger steps, or raise thin")
    fixed = f"the data fix {', '.join(frozen)}" * bool(frozen)
    untold = [] if shares else _never_moved(problem, batch, after, names)
    unknown = f"{', '.join(untold)} never changed, which is right only if the data fix that"
    told = [fixed, unknown * bool(untold), pace.caveat()]
    return Outcome(PASS, n, detail="; ".join(filter(None, told)), noteworthy=True)
