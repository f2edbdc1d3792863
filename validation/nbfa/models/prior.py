"""§4.1 and Appendix D: the parameters of many replicates, from their prior."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from nbfa_fast import GammaPrior, State
from nbfa_fast.kernels.compilation import kernel
from nbfa_ref.declarations import Model
from nbfa_ref.types import TAIL_REMAINDER, Counts, Floats, Rng, absent

from .parts import chain_of_factor
from .regimes import Regime

_Law = Callable[[float, float, int | tuple[int, int]], Floats]


def starts_of(sizes: Counts) -> Counts:
    return np.append(0, np.cumsum(sizes))


def sticks(total: Floats, gamma0: Floats, rng: Rng) -> tuple[Floats, Counts]:
    """Beta(1, γ0) sticks: −ln of the share that is left is a Poisson process of rate γ0."""
    horizon = -np.log(TAIL_REMAINDER)
    sizes = rng.poisson(gamma0 * horizon) + 1
    starts = starts_of(sizes)
    gaps = rng.standard_exponential(starts[-1])
    gaps *= np.repeat(horizon / np.add.reduceat(gaps, starts[:-1]), sizes)
    times = np.cumsum(gaps) - gaps
    left = np.exp(np.repeat(times[starts[:-1]], sizes) - times)
    gaps[starts[1:] - 1] = np.inf
    return np.repeat(total, sizes) * left * -np.expm1(-gaps), sizes


def _top(model: Model, regime: Regime, n: int, gamma: _Law, beta: _Law) -> State:
    hyper = regime.hyper
    by_sample = (n, regime.n_samples)

    def under(prior: GammaPrior, size: int | tuple[int, int]) -> Floats:
        return gamma(prior.shape, 1 / prior.rate, size)

    state = State(
        eta=under(hyper.eta, n) if isinstance(hyper.eta, GammaPrior) else np.full(n, hyper.eta),
        gamma0=under(hyper.gamma0, n),
        c0=under(hyper.c0, n),
        log1m_p=np.log(beta(hyper.p.b, hyper.p.a, by_sample)),
        c=under(hyper.c, by_sample) if model.has_c else absent(),
        factor_start=np.zeros(n + 1, dtype=np.int64),
        r=absent(),
        r_star=np.zeros(n),
    )
    pinned: dict[str, Any] = {name: x for name, x in regime.pinned if name != "r"}
    if "p" in pinned:
        pinned["log1m_p"] = np.log1p(-pinned.pop("p"))
    return replace(
        state, **{name: np.full_like(getattr(state, name), x) for name, x in pinned.items()}
    )


def draw_top(model: Model, regime: Regime, n: int, rng: Rng) -> State:
    """γ0, c0, η, p and c, with no factors yet."""
    return _top(model, regime, n, rng.gamma, rng.beta)


def mean_top(model: Model, regime: Regime, n: int) -> State:
    return _top(
        model,
        regime,
        n,
        gamma=lambda shape, scale, size: np.full(size, shape * scale),
        beta=lambda a, b, size: np.full(size, a / (a + b)),
    )


def draw_weights(state: State, regime: Regime, rng: Rng) -> State:
    """G given γ0 and c0."""
    if regime.fixed_k:
        sizes = np.full(state.n_chains, regime.fixed_k)
        r = rng.gamma(np.repeat(state.gamma0 / sizes, sizes), np.repeat(1 / state.c0, sizes))
        r[:] = dict(regime.pinned).get("r", r)
    else:
        r, sizes = sticks(rng.gamma(state.gamma0, 1 / state.c0), state.gamma0, rng)
    return replace(state, r=r, r_star=np.zeros(state.n_chains), factor_start=starts_of(sizes))


def list_unused(state: State, rng: Rng) -> State:
    """Breaks r* into its atoms."""
    unused, sizes = sticks(state.r_star, state.gamma0, rng)
    chain = np.append(chain_of_factor(state), np.repeat(np.arange(state.n_chains), sizes))
    r = np.append(state.r, unused)[np.argsort(chain, kind="stable")]
    factor_start = state.factor_start + starts_of(sizes)
    return replace(state, r=r, r_star=np.zeros(state.n_chains), factor_start=factor_start)


def draw_phi(state: State, regime: Regime, rng: Rng) -> State:
    eta = np.repeat(state.eta, state.n_factors)
    common = eta if regime.infers_eta else state.eta[0]  # NumPy is quicker with one shape
    gammas = rng.standard_gamma(common, (regime.n_covariates, len(eta)))
    # Proportions are independent of their sum, so a column that underflows may be drawn again.
    lost = gammas.sum(axis=0) < 1e-200
    shape = (regime.n_covariates, lost.sum())
    logs = np.log(rng.standard_gamma(eta[lost] + 1, shape)) - rng.exponential(1 / eta[lost], shape)
    gammas[:, lost] = np.exp(logs - logs.max(axis=0))
    return replace(state, phi=gammas / gammas.sum(axis=0))


@kernel
def _scores(r: Floats, chain: Counts, scale: Floats, rng: Rng) -> Floats:
    """Gamma(r) = Gamma(r + 1) · U^(1/r), which is 0 for most of the tail's atoms."""
    theta = rng.standard_exponential((scale.shape[1], len(r)))
    for j, k in np.ndindex(theta.shape):
        log_shrink = -theta[j, k] / r[k]
        theta[j, k] = 0.0
        if log_shrink > -746:
            theta[j, k] = rng.standard_gamma(r[k] + 1) * np.exp(log_shrink) * scale[chain[k], j]
    return theta


def draw_theta(model: Model, state: State, rng: Rng) -> State:
    if not model.has_scores:
        return state
    scale = 1 / state.c if model.has_c else np.expm1(-state.log1m_p)
    return replace(state, theta=_scores(state.r, chain_of_factor(state), scale, rng))


def draw_parameters(model: Model, regime: Regime, n: int, rng: Rng) -> State:
    state = draw_weights(draw_top(model, regime, n, rng), regime, rng)
    return draw_theta(model, draw_phi(state, regime, rng), rng)
