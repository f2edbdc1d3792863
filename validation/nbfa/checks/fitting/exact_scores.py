"""§6.2's posterior means of one sample: by enumeration if it is short, and else by quadrature.

Write θ = t s, with shares s ~ Dir(r). Given the number of tables ℓ_k on each factor, s is
Dir(r + ℓ). Under the paper's priors, t has the density R t^(R−1)/(1 + t)^(R+1), where R = Σ r,
and p integrates out to B(a0 + n, b0 + t).
"""

from functools import cache

import numpy as np
from scipy import signal, special

from nbfa_ref.types import Counts, Floats

from ...models import oracles

_A0 = 0.01
_B0 = 0.01
_LOG_T = np.linspace(-60.0, 60.0, 2401)  # the integrands are smooth, and vanish at both ends
_LOG_THETA = np.linspace(-12.0, 6.0, 121)
_N_POINTS = 2001
_N_GRIDS = 5


def _ways(phi: Floats, counts: Counts, bursty: bool) -> Floats:
    """The coefficient of Π θ_k^ℓ_k in the likelihood, with an axis for each ℓ_k."""
    total = np.ones((1,) * phi.shape[1])
    for row, n in zip(phi, counts.tolist(), strict=True):
        dealt = oracles.count_vectors(len(row), n)
        tables = dealt.sum(axis=1)
        cell = np.zeros((n + 1,) * len(row))
        seatings = np.array(oracles.stirling_row(n))[tables] if bursty else tables == n
        orders = special.factorial(tables) / special.factorial(dealt).prod(axis=1)
        cell[tuple(dealt.T)] = seatings * orders * (row**dealt).prod(axis=1)
        total = signal.convolve(total, cell, method="direct")
    return total


@cache
def _over_the_total(mass: float, length: int) -> Floats:
    """For each number of tables L, the integrals of t^L, t^L t p and t^L p, as (3, length + 1)."""
    t = np.exp(_LOG_T)
    tables = np.arange(length + 1)[:, None]
    log_density = (mass + tables) * _LOG_T - (mass + 1) * np.log1p(t)
    weights = np.exp(log_density + special.betaln(_A0 + length, _B0 + t))
    p = (_A0 + length) / (_A0 + length + _B0 + t)
    return np.array([weights.sum(axis=1), weights @ (t * p), weights @ p])


def posterior_means(phi: Floats, r: Floats, counts: Counts, bursty: bool) -> Floats:
    """θ/θ_· (K,), its square (K,), θp (K,) and p, joined. `phi` has a row for each count.

    Unless `bursty`, the rates are known only up to a factor. They are given as shares, and p as 0.
    """
    ways = _ways(phi, counts, bursty)
    dealt = np.argwhere(ways)
    tables = dealt.sum(axis=1)
    weights = ways[ways > 0] * special.poch(r, dealt).prod(axis=1) / special.poch(r.sum(), tables)
    shares = (r + dealt) / (r.sum() + tables[:, None])
    squares = shares * (r + dealt + 1) / (r.sum() + tables[:, None] + 1)
    if not bursty:
        mean_shares = weights @ shares / weights.sum()
        return np.hstack([mean_shares, weights @ squares / weights.sum(), mean_shares, 0.0])
    one, rate, p = _over_the_total(float(r.sum()), int(counts.sum()))[:, tables]
    of_shares = (weights * one) @ np.hstack([shares, squares])
    means = [of_shares, (weights * rate) @ shares, np.sum(weights * p)]
    return np.hstack(means) / np.sum(weights * one)


def two_factor_means(phi: Floats, r: Floats, counts: Counts) -> Floats:
    """The same of bursty counts of any size, on a grid of ln θ. `phi` is (V, 2).

    A count n at the rate λ gives the factor Γ(n + λ)/Γ(λ), which is Γ(n)/B(n, λ).
    """
    log_theta = np.stack(np.meshgrid(_LOG_THETA, _LOG_THETA), axis=-1).reshape(-1, 2)
    theta = np.exp(log_theta)
    t = theta.sum(axis=1)
    length = float(counts.sum())
    log_prior = log_theta @ r - (r.sum() + 1) * np.log1p(t)
    log_cells = -special.betaln(counts, theta @ phi.T).sum(axis=1)
    weights = special.softmax(log_prior + log_cells + special.betaln(_A0 + length, _B0 + t))
    p = (_A0 + length) / (_A0 + length + _B0 + t)
    shares = theta / t[:, None]
    return weights @ np.column_stack([shares, shares**2, theta * p[:, None], p])


def two_factor_poisson_means(phi: Floats, r: Floats, counts: Counts) -> Floats:
    """The same of Poisson counts, on ever finer grids of the first share's log odds."""
    log_odds = np.linspace(-40.0, 40.0, _N_POINTS)
    for _ in range(_N_GRIDS):
        shares = special.expit(np.column_stack([log_odds, -log_odds]))
        log_density = np.log(shares) @ r + np.log(shares @ phi.T) @ counts
        likely = np.flatnonzero(log_density > log_density.max() - 50)
        low = log_odds[max(likely[0] - 1, 0)]
        high = log_odds[min(likely[-1] + 1, _N_POINTS - 1)]
        log_odds = np.linspace(low, high, _N_POINTS)
    weights = special.softmax(log_density)
    return np.append(weights @ np.hstack([shares, shares**2, shares]), 0.0)
