"""Draws of a positive number whose density is known, but has no name."""

from collections.abc import Callable

import numpy as np

from nbfa_ref.types import SMALLEST_ETA, Floats, Rng

_LARGEST = 1e9
_POINTS = 4000
_NEGLIGIBLE = 40.0  # below the largest log density


def draw_on_a_grid(log_density: Callable[[Floats], Floats], n: int, rng: Rng) -> Floats:
    """(n,) draws of x. `log_density` takes values of x, and gives the density of ln x there.

    A first grid finds where the mass lies, and a second one covers just that.
    """
    coarse = np.linspace(np.log(SMALLEST_ETA), np.log(_LARGEST), _POINTS)
    heights = log_density(np.exp(coarse))
    inside = np.flatnonzero(heights > heights.max() - _NEGLIGIBLE)
    low = coarse[max(inside[0] - 1, 0)]
    high = coarse[min(inside[-1] + 1, _POINTS - 1)]

    edges = np.linspace(low, high, _POINTS + 1)
    heights = log_density(np.exp((edges[:-1] + edges[1:]) / 2))
    cumulative = np.append(0.0, np.cumsum(np.exp(heights - heights.max())))
    return np.exp(np.interp(rng.random(n) * cumulative[-1], cumulative, edges))
