"""Credible intervals of shares, from their posterior moments."""

import numpy as np
from scipy.special import betaincinv

from nbfa_ref.types import Floats

TAILS = (0.05, 0.95)


def share_interval(mean: Floats, sd: Floats) -> Floats:
    """(2, …) the central 90% of the beta law with those moments, widened to hold the mean.

    A hundred draws give two moments far better than they give the tails.
    """
    mean = np.asarray(mean, dtype=float)
    variance = np.square(sd, dtype=float)
    varies = (variance > 1e-24 * mean**2) & (mean > 0) & (mean < 1)
    inside = mean[varies]
    concentration = np.maximum(inside * (1 - inside) / variance[varies] - 1, 1e-6)
    ends = np.array([mean, mean])
    for end, tail, outer in zip(ends, TAILS, (np.fmin, np.fmax), strict=True):
        quantile = betaincinv(inside * concentration, (1 - inside) * concentration, tail)
        end[varies] = outer(quantile, inside)
    return ends
