"""Given Φ and Θ, the tokens of a cell follow a Pólya urn that starts from φ_vk θ_kj."""

from typing import NamedTuple

import numpy as np

from nbfa_fast.kernels.compilation import kernel
from nbfa_ref.types import Counts, Floats


class Urns(NamedTuple):
    v: Counts  # (cells,)
    j: Counts  # (cells,)
    start: Counts  # (cells + 1,) where each cell's tokens start
    phi: Floats  # (V, K)
    scores: Floats  # (J, K)
    step: float  # what a token adds to its factor's weight: 1, or 0 in the PFA


@kernel
def draw_tokens(urns: Urns, levels: Floats, z: Counts) -> None:
    """Fills z, from a uniform level for each token."""
    balls = np.empty(urns.phi.shape[1])
    for cell in range(len(urns.v)):
        total = 0.0
        for k in range(len(balls)):
            balls[k] = urns.phi[urns.v[cell], k] * urns.scores[urns.j[cell], k]
            total += balls[k]
        for i in range(urns.start[cell], urns.start[cell + 1]):
            left = levels[i] * total
            for k in range(len(balls)):
                if balls[k] > 0:
                    z[i] = k
                    left -= balls[k]
                    if left < 0:
                        break
            balls[z[i]] += urns.step
            total += urns.step


@kernel
def score_later_tokens(urns: Urns, z: Counts) -> tuple[Floats, Floats]:
    """Scores the share of φ_vk θ_kj in the weight that drew each token after its cell's first.

    Returns each cell's sum of the residuals, and of their variances.
    """
    residuals = np.zeros(len(urns.v))
    variances = np.zeros(len(urns.v))
    weights = np.empty(urns.phi.shape[1])
    seen = np.empty(urns.phi.shape[1])
    for cell in range(len(urns.v)):
        first = urns.start[cell]
        total = 0.0
        for k in range(len(weights)):
            weights[k] = urns.phi[urns.v[cell], k] * urns.scores[urns.j[cell], k]
            seen[k] = 0.0
            total += weights[k]
        for i in range(first, urns.start[cell + 1]):
            if i > first:
                squares = 0.0
                whole = total + urns.step * (i - first)
                for k in range(len(weights)):
                    squares += weights[k] ** 2 / max(weights[k] + seen[k], 1e-300)
                share = weights[z[i]] / (weights[z[i]] + seen[z[i]]) if seen[z[i]] else 1.0
                residuals[cell] += share - total / whole
                variances[cell] += squares / whole - (total / whole) ** 2
            seen[z[i]] += urns.step
    return residuals, variances
