"""The law of the number of tables in Chinese restaurants (Appendix B)."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from nbfa_ref.types import Counts, Floats, Reals, Rng


def crt_moments(n: Counts, r: Reals) -> tuple[Floats, Floats]:
    """The mean and the variance of each CRT(n, r). The variance is also the mean's slope in ln r.

    After the first, customer i + 1 opens a table with the chance r/(r + i).
    """
    mean = np.minimum(n, 1).astype(float)
    variance = np.zeros(n.shape)
    crowded = n > 1
    n = n[crowded]
    r = np.broadcast_to(r, crowded.shape)[crowded]
    chances = r * (special.digamma(r + n) - special.digamma(r + 1))
    squares = r**2 * (special.zeta(2, r + 1) - special.zeta(2, r + n))
    mean[crowded] += chances
    variance[crowded] = np.maximum(chances - squares, 0.0)
    return mean, variance


def crt_total(n: Counts, r: float, rng: Rng) -> Callable[[tuple[int, ...]], Counts]:
    """Draws of Σ CRT(n_i, r), whose PMF comes from its generating function."""
    sizes, repeats = np.unique(n[n > 1], return_counts=True)
    means, variances = crt_moments(sizes, r)
    # An odd number of points avoids the poles at z = −1.
    half = int(12 * math.sqrt(repeats @ variances)) + 16
    least = max(0, int(repeats @ (means - 1)) - half)
    angles = 2 * np.pi * np.arange(half + 1) / (2 * half + 1)
    rz = r * np.exp(1j * angles)
    sizes = sizes[:, None]
    log_pgf = special.loggamma(rz + sizes) - special.loggamma(rz + 1)
    log_pgf -= special.gammaln(r + sizes) - special.gammaln(r + 1)
    pmf = np.fft.irfft(np.exp(repeats @ log_pgf - 1j * angles * least).conj(), 2 * half + 1)
    cumulative = np.cumsum(np.maximum(pmf, 0.0))
    least += int(np.count_nonzero(n))
    return lambda shape: least + np.searchsorted(cumulative, rng.random(shape) * cumulative[-1])


def log_rising_product(r: Floats, n: Counts) -> Floats:
    """For each of the (points,) r, Σ_i ln Γ(r + n_i)/Γ(r): what normalises the CRT(n_i, r)."""
    sizes, repeats = np.unique(n[n > 0], return_counts=True)
    return (special.gammaln(sizes) - special.betaln(r[:, None], sizes)) @ repeats
