"""The prior on γ0, c0, G, η, Φ and p, which every model shares (§4.1)."""

import numpy as np

from ..hyperparameters import GammaPrior, Hyperparameters
from ..standard import Beta, Dirichlet, Gamma
from ..state import Probability, State
from ..truncations import rule_of
from ..types import SMALLEST_ETA, STARTING_COUNT, Counts, Rng, absent, require_counts
from .tokens import Cells


def gamma_law(prior: GammaPrior) -> Gamma:
    return Gamma(prior.shape, prior.rate)


def draw_shared(hyper: Hyperparameters, n_covariates: int, n_samples: int, rng: Rng) -> State:
    gamma0 = float(gamma_law(hyper.gamma0).draw(rng=rng))
    c0 = float(gamma_law(hyper.c0).draw(rng=rng))
    if isinstance(hyper.eta, GammaPrior):
        eta = max(float(gamma_law(hyper.eta).draw(rng=rng)), SMALLEST_ETA)
    else:
        eta = hyper.eta
    r = rule_of(hyper.truncation).prior_weights(gamma0, c0, rng)
    phi = Dirichlet(np.full(n_covariates, eta)).draw(rng=rng, size=len(r)).T
    p = Beta(hyper.p.a, hyper.p.b).draw(rng=rng, size=n_samples)
    return State(gamma0=gamma0, c0=c0, eta=eta, p=p, r=r, phi=phi)


def log_prior_shared(state: State, active: Counts, hyper: Hyperparameters) -> float:
    """`active` (K,) marks the factors that hold counts."""
    total = gamma_law(hyper.gamma0).log_pdf(state.gamma0) + gamma_law(hyper.c0).log_pdf(state.c0)
    total += Beta(hyper.p.a, hyper.p.b).log_pdf(state.p).sum()
    if isinstance(hyper.eta, GammaPrior):
        total += gamma_law(hyper.eta).log_pdf(state.eta)
    rule = rule_of(hyper.truncation)
    total += rule.log_density(rule.lumped(state.r, active), state.gamma0, state.c0)
    phi = state.phi[:, rule.staying(active)]
    return float(total + Dirichlet(np.full(len(phi), state.eta)).log_pdf(phi.T).sum())


def start_shared(
    data: Counts, hyper: Hyperparameters, n_factors: int, rng: Rng, *, with_tokens: bool
) -> State:
    """A start for fitting: equal factors that match the mean sample length, and p_j = 1/2.

    Each token gets a table of its own and a uniformly drawn factor.
    """
    require_counts("data", data)
    rule_of(hyper.truncation).require_start(n_factors)
    n_covariates, n_samples = data.shape
    mass = max(np.minimum(data, STARTING_COUNT).sum() / n_samples, 1.0)
    z = absent()
    b = absent()
    if with_tokens:
        cells = Cells.of(data)
        z = rng.integers(n_factors, size=cells.n.sum())
        b = cells.place_in_cell()
    return State(
        gamma0=1.0,
        c0=1.0,
        eta=1.0 if isinstance(hyper.eta, GammaPrior) else hyper.eta,
        p=Probability.of(np.full(n_samples, 0.5)),
        r=np.full(n_factors, mass / n_factors),
        phi=np.full((n_covariates, n_factors), 1 / n_covariates),
        z=z,
        b=b,
    )
