"""One chain of one entrant's fit, as its user would run it."""

import math
import time
from dataclasses import dataclass, field, replace

import numpy as np

from nbfa_fast import SparseCounts
from nbfa_fast.fitting.chain import Rates
from nbfa_fast.fitting.draws import Draw
from nbfa_fast.fitting.warm_up import new_chain, warm_up
from nbfa_fast.heldout import perplexity
from nbfa_ref.types import Floats, absent

from ...runtime.heartbeat import now_doing
from .entrants import Entrant, blamed_on
from .looks import Look, summaries
from .terms import Contest

LOG_LIKELIHOOD = "held-out log likelihood"
_DRAWS = 12  # for the stable factors
_LEAST_PROBABILITY = 1e-12


@dataclass(frozen=True)
class Run:
    """One chain of an entrant."""

    chain: int
    iterations: int
    burn_in: int


@dataclass(frozen=True)
class Trace:
    summaries: dict[str, Floats]  # each (kept sweeps,)
    rates: Rates  # summed over the kept sweeps, as `perplexity` takes them
    draws: list[Draw]
    curve: list[tuple[float, float]]  # the seconds since the start, and the perplexity by then
    sweeps: int
    seconds: float  # spent on the sweeps after the burn-in
    pace: float  # the least time on the wall for a sweep, with all that we do around it


def _sum(first: Rates, second: Rates) -> Rates:
    return first[0] + second[0], first[1] + second[1]


@dataclass
class _Curve:
    """The perplexity of the latter half of the predictions, after 1, 2, 3, 4, 6, 8, 12, …."""

    test: SparseCounts
    points: list[tuple[float, float]] = field(default_factory=list)
    _count: int = 0
    _earlier: Rates | None = None  # summed between the last two points
    _latest: Rates | None = None

    def add(self, rates: Rates, seconds: float) -> None:
        self._count += 1
        self._latest = _sum(self._latest, rates) if self._latest else rates
        odd_part = self._count // (self._count & -self._count)
        if odd_part <= 3:
            blocks = [block for block in (self._earlier, self._latest) if block]
            self.points.append((seconds, perplexity(self.test, blocks)))
            self._earlier = self._latest
            self._latest = None


def _log_likelihood_per_token(test: SparseCounts, rates: Rates) -> float:
    """With a floor, since one draw may give a token the rate 0."""
    at_cells, totals = rates
    floored = np.maximum(at_cells, _LEAST_PROBABILITY * totals[test.sample])
    return -math.log(perplexity(test, [(floored, totals)]))


def run_chain(contest: Contest, entrant: Entrant, run: Run) -> Trace:
    settings = replace(contest.settings, start=entrant.start, iterations=run.iterations, burn_in=0)
    train, test = contest.halves
    kept = [sweep + 1 for sweep in settings.kept if sweep >= run.burn_in]
    drawn = kept[:: -math.ceil(len(kept) / _DRAWS)]
    rows = []
    draws = []
    curve = _Curve(test)
    times = []
    with blamed_on(entrant), entrant.running(settings, train, test) as sampler:
        rng = contest.rng("fit", entrant.name, run.chain)
        chain = new_chain(sampler, settings, run.chain, rng)
        started = sampler.clock()
        warm_up(chain, settings)
        chain.seconds = sampler.clock() - started
        burn_in_seconds = chain.seconds
        times.append(time.perf_counter())
        for rates in chain.follow(settings, settings.thin):
            now_doing(f"sweep {chain.sweeps:,} of {run.iterations:,}")
            times.append(time.perf_counter())
            if rates:
                curve.add(rates, chain.seconds)
            if chain.sweeps <= run.burn_in:
                burn_in_seconds = chain.seconds
                chain.forget_rates()  # only the curve wants those of the burn-in
                continue
            rows.append(summaries(Look(sampler, chain.state, sampler.subject.returns)))
            if rates:
                rows[-1][LOG_LIKELIHOOD] = _log_likelihood_per_token(test, rates)
            if chain.sweeps in drawn:
                draws.append(Draw.of(chain.state, absent(), has_fixed_k=bool(settings.factors)))
    return Trace(
        summaries={name: np.array([row[name] for row in rows]) for name in rows[0]},
        rates=chain.rates,
        draws=draws,
        curve=curve.points,
        sweeps=chain.sweeps,
        seconds=chain.seconds - burn_in_seconds,
        pace=float(np.diff(times).min()) / settings.thin,
    )
