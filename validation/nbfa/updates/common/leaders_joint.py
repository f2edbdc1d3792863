"""Tests the rounds among the leading factors on one state of a real size.

The leaders' weights and tables are drawn from their prior, and the data are what they give. Right
rounds keep that joint law. So afterwards each ℓ_·jk is NB(r_k, p̃_j) again, and each leader's tables
are Dirichlet-multinomial over the covariates. That gives a score for each sample and covariate.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from nbfa_fast import GammaPrior, State
from nbfa_ref.types import Counts, Floats

from ....engine.audit.scores import log_gammas, score_quantiles
from .made_up import MadeUp, affordable_rows
from .rounds import LEADERS
from .visit import Visit

_ETA = 0.05  # if it is inferred
_C0_TIMES_FLOOR = 0.5


@dataclass(frozen=True, kw_only=True)
class LeadersFromThePrior:
    covariates: int
    samples: int
    floor: float  # the next largest weight. A leader's is about twice that
    odds: float  # of p̃_j, which is the mean of ℓ_·jk/r_k

    def _draw_weights(self, visit: Visit, n_leaders: int, c0: float) -> Floats:
        """The prior is ∝ r^(G0(φ_k) − 1) exp(−c0 r), and a leader lies above the floor."""
        rng = visit.rng
        fixed_k = visit.listing.fixed_k
        if fixed_k:  # γ0 = K, so G0(φ_k) = 1
            floor = self.floor if fixed_k > LEADERS else 0.0
            return floor + rng.exponential(1 / c0, n_leaders)
        weights: list[float] = []
        while len(weights) < n_leaders:
            proposed = self.floor + rng.exponential(1 / c0)
            if rng.random() < self.floor / proposed:
                weights.append(proposed)
        return np.array(weights)

    def like(self, visit: Visit) -> Visit:
        rng = visit.rng
        fixed_k = visit.listing.fixed_k
        n_active = min(LEADERS + 1, fixed_k or LEADERS + 1)
        n_leaders = min(LEADERS, n_active)
        n_covariates = affordable_rows(self.covariates, fixed_k or n_active)
        n_samples = affordable_rows(self.samples, fixed_k or n_active)
        eta = _ETA if isinstance(visit.hyper.eta, GammaPrior) else visit.state.eta[0]
        # Above this floor an atom is live, under any threshold up to the default one.
        c0 = _C0_TIMES_FLOOR / self.floor
        leading_r = self._draw_weights(visit, n_leaders, c0)

        places = []
        for r in leading_r:
            tables = rng.poisson(self.odds * rng.standard_gamma(r, n_samples))
            sample = np.repeat(np.arange(n_samples), tables)
            phi = special.softmax(log_gammas(np.full(n_covariates, eta), rng))
            places.append(sample * n_covariates + rng.choice(n_covariates, len(sample), p=phi))
        if n_active > n_leaders:
            places.append(np.array([0]))  # one table for the factor that sets the floor
        place = np.concatenate(places)
        z = np.repeat(np.arange(n_active), [len(own) for own in places])
        order = np.argsort(place)

        design = MadeUp(
            factors=n_active,
            tables=len(z),
            covariates=n_covariates,
            samples=n_samples,
            gamma0=float(fixed_k or 1),
            c0=c0,
            eta=_ETA,
        )
        made = design.with_tokens(visit, place[order], z[order])
        state = replace(
            made.state,
            r=np.append(leading_r, np.full(made.n_factors - n_leaders, self.floor)),
            log1m_p=np.full((1, n_samples), -1.0),
            c=np.full((1, n_samples), 1 / self.odds),
        )
        return replace(made, state=state)

    def score(self, visit: Visit, afters: Iterable[State]) -> None:
        leaders = np.arange(min(LEADERS, visit.n_factors))
        for after in afters:
            self._score_samples(visit, after.tables_jk[:, leaders], after.r[leaders])
            _score_covariates(visit, after.tables_vk[:, leaders])

    def _score_samples(self, visit: Visit, tables: Counts, r: Floats) -> None:
        complement = 1 / (1 + self.odds)  # 1 − p̃_j
        chance_of_none = complement**r
        _score_occupied(visit, "sample", tables, chance_of_none)
        # The rounds fit r to the occupied samples, so most faults show in how much those hold.
        sample, leader = np.nonzero(tables)
        n = tables[sample, leader]
        at_least = special.betainc(n, r[leader], 1 - complement)
        more = special.betainc(n + 1, r[leader], 1 - complement)
        upper_tail = more + visit.rng.random(len(n)) * (at_least - more)
        quantiles = 1 - upper_tail / (1 - chance_of_none[leader])
        score_quantiles(visit, "a leader's tables in a sample", quantiles[:, None], {})


def _score_covariates(visit: Visit, tables: Counts) -> None:
    """Given the earlier covariates' tables, the next one's are beta-binomial."""
    eta = visit.state.eta[0]
    left = tables.sum(axis=0) - (tables.cumsum(axis=0) - tables)[:-1]
    later_mass = eta * np.arange(len(left), 0, -1)[:, None]
    log_empty = special.betaln(eta, later_mass + left) - special.betaln(eta, later_mass)
    _score_occupied(visit, "covariate", tables[:-1], np.exp(log_empty))


def _score_occupied(visit: Visit, rows: str, tables: Counts, chance_of_none: Floats) -> None:
    chance = 1 - chance_of_none
    statistic = f"the number of {rows}s in which a leader has tables"
    axes = {"factor": np.arange(tables.shape[1])[None]}
    visit.ledger.add(statistic, (tables > 0) - chance, chance * chance_of_none, axes=axes)
    visit.ledger.draws += tables.size
