"""§4.1: the hGNBP-NBFA, as a forward draw and a log joint in each of its forms."""

from dataclasses import replace

import numpy as np

from ..common.forms import NBFA, CompoundPoisson, Form, MixedMembership, TableFirst
from ..common.prior import draw_shared, gamma_law, log_prior_shared, start_shared
from ..hyperparameters import Hyperparameters
from ..standard import Gamma
from ..state import State
from ..truncations import rule_of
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


def forward(
    hyper: Hyperparameters, n_covariates: int, n_samples: int, *, rng: Rng, form: type[Form] = NBFA
) -> tuple[State, Form]:
    """Draws the parameters from the prior, then the form's latent variables and the data."""
    state = draw_shared(hyper, n_covariates, n_samples, rng)
    c = gamma_law(hyper.c).draw(rng=rng, size=n_samples)
    theta = Gamma(state.r[:, None], c).draw(rng=rng)
    return replace(state, c=c, theta=theta), form.draw(state.phi, theta, state.p, rng=rng)


def log_joint(state: State, latent: Form, hyper: Hyperparameters) -> float:
    """The log density of the parameters, the form's latent variables and the data."""
    rule = rule_of(hyper.truncation)
    r = rule.lumped(state.r, latent.active)
    theta = rule.lumped(state.theta, latent.active)
    return float(
        log_prior_shared(state, latent.active, hyper)
        + gamma_law(hyper.c).log_pdf(state.c).sum()
        + Gamma(r[:, None], state.c).log_pdf(theta).sum()
        + latent.log_likelihood(state.phi, state.theta, state.p)
    )


def poisson_rates(state: State, data: Counts) -> Floats:
    """Table 2: λ_vj = (n_vj + Σ_k φ_vk θ_kj) p_j, as (V, J)."""
    return (data + state.phi @ state.theta) * state.p.value


def start(
    data: Counts, hyper: Hyperparameters, n_factors: int, rng: Rng, *, with_tokens: bool
) -> State:
    state = start_shared(data, hyper, n_factors, rng, with_tokens=with_tokens)
    c = np.ones(data.shape[1])
    return replace(state, c=c, theta=np.outer(state.r, c))
