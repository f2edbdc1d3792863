"""Appendix D: the GNBP-DCMLDA, which is NBFA with the same scores r in every sample (§3.3)."""

import numpy as np

from ..common.forms import NBFA, CompoundPoisson, Form, MixedMembership, TableFirst
from ..common.prior import draw_shared, log_prior_shared, start_shared
from ..hyperparameters import Hyperparameters
from ..state import State
from ..types import Counts, Floats, Rng

__all__ = [
    "NBFA",
    "CompoundPoisson",
    "MixedMembership",
    "TableFirst",
    "forward",
    "log_joint",
    "poisson_rates",
]

start = start_shared


def scores(state: State) -> Floats:
    """θ_kj = r_k, as (K, J)."""
    return np.outer(state.r, np.ones_like(state.p.log_complement))


def forward(
    hyper: Hyperparameters, n_covariates: int, n_samples: int, *, rng: Rng, form: type[Form] = NBFA
) -> tuple[State, Form]:
    """Draws the parameters from the prior, then the form's latent variables and the data."""
    state = draw_shared(hyper, n_covariates, n_samples, rng)
    return state, form.draw(state.phi, scores(state), state.p, rng=rng)


def log_joint(state: State, latent: Form, hyper: Hyperparameters) -> float:
    """The log density of the parameters, the form's latent variables and the data."""
    log_prior = log_prior_shared(state, latent.active, hyper)
    return log_prior + latent.log_likelihood(state.phi, scores(state), state.p)


def poisson_rates(state: State, data: Counts) -> Floats:
    """Table 2: λ_vj = (n_vj + Σ_k φ_vk r_k) p_j, as (V, J)."""
    return (data + state.phi @ scores(state)) * state.p.value
