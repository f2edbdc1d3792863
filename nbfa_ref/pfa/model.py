"""Appendix D: the GNBP-PFA, as a forward draw and a log joint in each of its forms."""

from dataclasses import replace

import numpy as np

from ..common.forms import Form
from ..common.prior import draw_shared, log_prior_shared, start_shared
from ..hyperparameters import Hyperparameters
from ..standard import Gamma
from ..state import Probability, State
from ..truncations import rule_of
from ..types import Counts, Floats, Rng
from .forms import PFA, MultinomialMembership

__all__ = ["PFA", "MultinomialMembership", "forward", "log_joint", "poisson_rates"]


def _theta_prior(r: Floats, p: Probability) -> Gamma:
    """θ_kj has shape r_k and scale p_j/(1 − p_j)."""
    with np.errstate(divide="ignore", over="ignore"):
        rate = np.exp(p.log_complement) / p.value
    if not rate.all():
        raise OverflowError("the count would not fit in 64 bits")
    return Gamma(r[:, None], rate)


def forward(
    hyper: Hyperparameters, n_covariates: int, n_samples: int, *, rng: Rng, form: type[Form] = PFA
) -> tuple[State, Form]:
    """Draws the parameters from the prior, then the form's latent variables and the data."""
    state = draw_shared(hyper, n_covariates, n_samples, rng)
    theta = _theta_prior(state.r, state.p).draw(rng=rng)
    return replace(state, theta=theta), form.draw(state.phi, theta, state.p, rng=rng)


def log_joint(state: State, latent: Form, hyper: Hyperparameters) -> float:
    """The log density of the parameters, the form's latent variables and the data."""
    rule = rule_of(hyper.truncation)
    r = rule.lumped(state.r, latent.active)
    theta = rule.lumped(state.theta, latent.active)
    return float(
        log_prior_shared(state, latent.active, hyper)
        + _theta_prior(r, state.p).log_pdf(theta).sum()
        + latent.log_likelihood(state.phi, state.theta, state.p)
    )


def poisson_rates(state: State, data: Counts) -> Floats:
    """Table 2: λ_vj = Σ_k φ_vk θ_kj, as (V, J)."""
    return state.phi @ state.theta


def start(
    data: Counts, hyper: Hyperparameters, n_factors: int, rng: Rng, *, with_tokens: bool
) -> State:
    state = start_shared(data, hyper, n_factors, rng, with_tokens=with_tokens)
    return replace(state, theta=np.outer(state.r, np.ones(data.shape[1])))
