"""What the user of each entrant would get from a fit. None of it shows that a law is wrong."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy import stats
from scipy.optimize import linear_sum_assignment

from nbfa_fast.fitting.pooling import pooled
from nbfa_fast.heldout import perplexity, perplexity_error
from nbfa_ref.types import Floats

from . import agreement
from .agreement import Difference, Estimate
from .terms import Contest
from .traces import LOG_LIKELIHOOD, Trace

LEAST_COSINE = 0.9  # of two factors that are the same
_OF_A_MODE = ("K⁺", "ln G(Ω)", "effective factors")
_LEVEL_OF_MODES = 0.01
_SLACK_OF_THE_TARGET = 1.01


@dataclass(frozen=True)
class Performance:
    """Of one subject. R-hat and the ESS are the worst over the summaries."""

    sweeps: int
    r_hat: float
    ess: float
    ess_per_second: float
    stable_factors: int
    # These are None if nothing is held out, and the last also if the target was not reached.
    perplexity: float | None
    perplexity_error: float | None
    seconds_to_target: float | None


@dataclass(frozen=True)
class Pair:
    subjects: tuple[str, str]
    shared_factors: int
    modes_differ_in: list[str]


@dataclass(frozen=True)
class Fits:
    contest: Contest
    traces: Mapping[str, Sequence[Trace]]
    chosen_target: float | None = None

    def draws(self, subject: str, summary: str) -> Floats:
        return np.array([trace.summaries[summary] for trace in self.traces[subject]])

    @cached_property
    def summaries(self) -> list[str]:
        """Those that every subject has."""
        first, *others = (chains[0].summaries for chains in self.traces.values())
        return [name for name in first if all(name in other for other in others)]

    @cached_property
    def estimates(self) -> agreement.Estimates:
        return {
            subject: {name: Estimate.of(name, self.draws(subject, name)) for name in self.summaries}
            for subject in self.traces
        }

    @cached_property
    def differences(self) -> list[Difference]:
        """One draw's log likelihood depends on how a sampler lists the unused atoms."""
        of_the_posterior = {
            subject: {name: one for name, one in own.items() if name != LOG_LIKELIHOOD}
            for subject, own in self.estimates.items()
        }
        return agreement.differences(of_the_posterior)

    @cached_property
    def target(self) -> float | None:
        """By default, a perplexity that the median chain of every subject reaches."""
        if not self.contest.halves[1].n_tokens:
            return None
        bests = [
            np.median([min(value for _, value in chain.curve) for chain in chains])
            for chains in self.traces.values()
        ]
        return self.chosen_target or float(_SLACK_OF_THE_TARGET * max(bests))

    def _seconds_to(self, target: float, subject: str) -> float | None:
        """Of the median chain, or the quicker of the two in the middle."""
        by_chain = [
            min((seconds for seconds, value in chain.curve if value <= target), default=math.inf)
            for chain in self.traces[subject]
        ]
        seconds = sorted(by_chain)[(len(by_chain) - 1) // 2]
        return seconds if math.isfinite(seconds) else None

    @cached_property
    def _stable_factors(self) -> dict[str, Floats]:
        """(V, stable) the loadings, scaled to length 1."""
        found = {}
        for subject, chains in self.traces.items():
            draws = [chain.draws for chain in chains]
            factors = pooled(draws, self.contest.settings.factors, merge_losses=[0.0])
            phi = factors.phi[:, factors.stability.stable]
            found[subject] = phi / np.linalg.norm(phi, axis=0)
        return found

    def performance(self, subject: str) -> Performance:
        chains = self.traces[subject]
        estimates = self.estimates[subject].values()
        ess = float(np.min([estimate.ess for estimate in estimates]))
        test = self.contest.halves[1]
        rates = [chain.rates for chain in chains]
        return Performance(
            sweeps=chains[0].sweeps,
            r_hat=float(np.max([estimate.r_hat for estimate in estimates])),
            ess=ess,
            ess_per_second=ess / sum(chain.seconds for chain in chains),
            stable_factors=self._stable_factors[subject].shape[1],
            perplexity=perplexity(test, rates) if self.target else None,
            perplexity_error=perplexity_error(test, rates) if self.target else None,
            seconds_to_target=self._seconds_to(self.target, subject) if self.target else None,
        )

    def _shared_factors(self, first: str, second: str) -> int:
        """Matched one to one."""
        is_alike = self._stable_factors[first].T @ self._stable_factors[second] > LEAST_COSINE
        return int(is_alike[linear_sum_assignment(is_alike, maximize=True)].sum())

    def modes_differ_in(self, first: str, second: str) -> list[str]:
        """By a t test on the chains' means, which does not need the chains to have mixed."""
        names = [name for name in _OF_A_MODE if name in self.summaries]
        level = _LEVEL_OF_MODES / len(names) / math.comb(len(self.traces), 2)
        apart = []
        for name in names:
            a, b = (self.draws(subject, name).mean(axis=1) for subject in (first, second))
            error = math.sqrt((a.var(ddof=1) + b.var(ddof=1)) / len(a))
            if abs(a.mean() - b.mean()) > stats.t.isf(level / 2, 2 * len(a) - 2) * error:
                apart.append(name)
        return apart

    @cached_property
    def pairs(self) -> list[Pair]:
        return [
            Pair(subjects, self._shared_factors(*subjects), self.modes_differ_in(*subjects))
            for subjects in combinations(self.traces, 2)
        ]
