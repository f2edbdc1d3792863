"""(E.2): η | − ~ Gamma(a0 + Σ t_vk, rate b0 − V Σ_k ln(1 − q_k)), with Φ marginalised.

First t_vk ~ CRT(ℓ_v·k, η) and q_k ~ Beta(ℓ_··k, Vη), for the active factors. A fixed η stays.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

import nbfa_ref
from nbfa_fast import GammaPrior, State
from nbfa_ref.types import SMALLEST_ETA, Floats

from ...engine.audit.scores import log_gammas, score_ranks
from ...engine.audit.scoring import RATE, require
from ..subjects.fault import CONTROL, Fault
from ..subjects.mutation import Edit
from .common.example import Example, varying
from .common.extremes import EXTREMES, Extreme
from .common.grid import draw_on_a_grid
from .common.law import GibbsLaw
from .common.made_up import MadeUp
from .common.recording import Changes, Take
from .common.restaurants import crt_moments, crt_total, log_rising_product
from .common.visit import CRT_R, Visit, stacked


def _conditionals_of_q_and_t(example: Example) -> tuple[Any, Any]:
    eta = example.state.eta
    of_active_factors = example.tables_vk[:, :-1]
    return (
        example.shared.eta_probability_conditional(eta, of_active_factors),
        example.shared.eta_tables_conditional(eta, of_active_factors),
    )


def _remainder(example: Example) -> float:
    q_law, t_law = _conditionals_of_q_and_t(example)
    q = nbfa_ref.Probability.of([0.3, 0.55, 0.8])
    t = (t_law.n + 1) // 2
    joint = example.phi_out() + q_law.log_pdf(q).sum() + t_law.log_pmf(t).sum()
    law = example.shared.eta_conditional(example.hyper.eta, t, q)
    return joint - law.log_pdf(example.state.eta)


def _script(example: Example, before: nbfa_ref.State, take: Take) -> Changes:
    if not isinstance(example.hyper.eta, GammaPrior):
        return {}
    q_law, t_law = _conditionals_of_q_and_t(example)
    q = take(q_law)
    t = take(t_law)
    return {"eta": take(example.shared.eta_conditional(example.hyper.eta, t, q))}


def _score(visit: Visit, afters: Iterable[State]) -> None:
    prior = visit.hyper.eta
    draws = stacked(afters, "eta")[:, 0]
    if not isinstance(prior, GammaPrior):
        require(draws == prior, f"η is fixed at {prior:g}, but is {draws[0]:g}")
        return
    rng = visit.rng
    old = visit.state.eta[0]
    tables_vk = visit.state.tables_vk
    n_covariates = visit.data.n_covariates
    counts = tables_vk[tables_vk > 0]
    by_factor = tables_vk.sum(axis=0)
    by_factor = by_factor[by_factor > 0]
    sum_of_t = crt_total(counts, old, rng)
    means, variances = crt_moments(counts, old)

    def simulate(size: tuple[int, int]) -> Floats:
        shapes = np.broadcast_to(by_factor, (*size, len(by_factor)))
        smoothing = np.full(shapes.shape, n_covariates * old)
        log_odds = np.log(rng.standard_gamma(shapes)) - log_gammas(smoothing, rng)
        rate = prior.rate + n_covariates * np.logaddexp(0.0, log_odds).sum(axis=-1)
        simulated = rng.standard_gamma(prior.shape + sum_of_t(size)) / rate
        return visit.log(np.maximum(simulated, SMALLEST_ETA))

    slopes = {RATE: -1.0, CRT_R: variances.sum() / (prior.shape + means.sum())}
    score_ranks(visit, "η", visit.log(draws), simulate, slopes)


def _exact_draws(visit: Visit, n: int) -> Floats:
    """(E.2) is itself only a step of a chain, as it is given the old η. These are not."""
    prior = visit.hyper.eta
    if not isinstance(prior, GammaPrior):
        return np.full((n, 1), float(prior))
    tables_vk = visit.state.tables_vk

    def log_density(eta: Floats) -> Floats:
        """Each factor's tables are Dirichlet-multinomial over the covariates."""
        log_prior = prior.shape * np.log(eta) - prior.rate * eta
        by_factor = log_rising_product(len(tables_vk) * eta, tables_vk.sum(axis=0))
        return log_prior + log_rising_product(eta, tables_vk) - by_factor

    return draw_on_a_grid(log_density, n, visit.rng)[:, None]


# At a small η nearly every t_vk is 1, and it takes very many to see those that are not.
_CROWDED_FACTORS = MadeUp(factors=4000, tables=100_000, covariates=1, samples=1, eta=0.002)

LAWS = [
    GibbsLaw(
        update="eta",
        remainders=varying("eta", _remainder),
        script=_script,
        score=_score,
        made_up=(
            MadeUp(factors=12, tables=12_000, eta=40.0),
            MadeUp(factors=12, tables=60, eta=0.002),
        ),
        extremes=(
            *EXTREMES,
            Extreme("many crowded factors", _CROWDED_FACTORS.like, least_draws=24),
        ),
        exact_draws=_exact_draws,
    )
]

FAULTS = [
    Fault(
        place="hgnbp-nbfa/compound-poisson/fast",
        name="eta-rate-loses-v",
        kind="a lost η or Vη",
        culprits=("eta",),
        edit=Edit(
            "common.updates:sample_eta",
            old="data.n_covariates * sum_per_chain",
            new="sum_per_chain",
        ),
    ),
    Fault(
        place="gnbp-dcmlda/compound-poisson/fast",
        name="eta-beta-loses-v",
        kind="a lost η or Vη",
        culprits=("eta",),
        edit=Edit(
            "common.updates:sample_eta", old="data.n_covariates * eta[active]", new="eta[active]"
        ),
    ),
    Fault(
        place="hgnbp-nbfa/focused/fast",
        name="eta-floor-in-its-own-crt",
        kind="a floor or a cap at real values",
        culprits=("eta",),
        edit=Edit(
            "common.updates:sample_eta",
            old="state.tables_vk, eta, rng",
            new="state.tables_vk, np.maximum(eta, 0.02), rng",
        ),
    ),
    # An unused factor gets q_k ~ Beta(0, Vη), which is 0, and adds nothing to η's rate.
    Fault(
        place="gnbp-dcmlda/compound-poisson/fast",
        name="eta-over-unused-factors",
        kind=CONTROL,
        culprits=(),
        edit=Edit("common.updates:sample_eta", old="tables_k > 0", new="tables_k >= 0"),
    ),
]
