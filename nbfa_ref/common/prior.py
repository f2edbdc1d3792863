"""The prior on γ0, c0, G, η, Φ and p, which every model shares (§4.1)."""

import numpy as np

from ..hyperparameters import FixedK, GammaPrior, Hyperparameters
from ..processes import gamma_process
from ..standard import Beta, Dirichlet, Gamma
from ..state import Probability, State
from ..types import SMALLEST_ETA, STARTING_COUNT, Counts, Floats, Rng, absent, require_counts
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
    r = gamma_process(gamma0, c0, hyper.truncation, rng=rng)
    phi = Dirichlet(np.full(n_covariates, eta)).draw(rng=rng, size=len(r)).T
    p = Beta(hyper.p.a, hyper.p.b).draw(rng=rng, size=n_samples)
    return State(gamma0=gamma0, c0=c0, eta=eta, p=p, r=r, phi=phi)


def lump_unused(by_factor: Floats, active: Counts, hyper: Hyperparameters) -> Floats:
    """Under the process, the atoms without counts enter a density as one last atom: their sum."""
    if isinstance(hyper.truncation, FixedK):
        return by_factor
    return np.concatenate([by_factor[active], by_factor[~active].sum(axis=0, keepdims=True)])


def log_prior_shared(state: State, active: Counts, hyper: Hyperparameters) -> float:
    """`active` (K,) marks the factors that hold counts.

    The process has no density, but its active atoms and the sum r* of the rest do: by the Palm
    formula, each active atom has the Lévy density γ0 r⁻¹ exp(−c0 r), and r* ~ Gamma(γ0, c0).
    """
    total = gamma_law(hyper.gamma0).log_pdf(state.gamma0) + gamma_law(hyper.c0).log_pdf(state.c0)
    total += Beta(hyper.p.a, hyper.p.b).log_pdf(state.p).sum()
    if isinstance(hyper.eta, GammaPrior):
        total += gamma_law(hyper.eta).log_pdf(state.eta)
    r = lump_unused(state.r, active, hyper)
    if isinstance(hyper.truncation, FixedK):
        phi = state.phi
        total += Gamma(state.gamma0 / len(r), state.c0).log_pdf(r).sum()
    else:
        phi = state.phi[:, active]
        total += np.sum(np.log(state.gamma0) - np.log(r[:-1]) - state.c0 * r[:-1])
        total += Gamma(state.gamma0, state.c0).log_pdf(r[-1])
    return float(total + Dirichlet(np.full(len(phi), state.eta)).log_pdf(phi.T).sum())


def start_shared(
    data: Counts, hyper: Hyperparameters, n_factors: int, rng: Rng, *, with_tokens: bool
) -> State:
    """A start for fitting: equal factors that match the mean sample length, and p_j = 1/2.

    Each token gets a table of its own and a uniformly drawn factor.
    """
    require_counts("data", data)
    if n_factors < 1:
        raise ValueError(f"n_factors must be positive, got {n_factors}")
    if isinstance(hyper.truncation, FixedK) and n_factors != hyper.truncation.count:
        raise ValueError(f"n_factors is {n_factors}, but K is fixed at {hyper.truncation.count}")
    n_covariates, n_samples = data.shape
    mass = max(np.minimum(data, STARTING_COUNT).sum() / n_samples, 1.0)
    z, b = absent(), absent()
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
