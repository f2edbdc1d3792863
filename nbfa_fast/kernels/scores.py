"""§6.2: the blocked Gibbs sampler of one sample's scores, with Φ and r held fixed."""

import math
from typing import NamedTuple

import numpy as np

from nbfa_ref.types import Counts, Floats

from .categorical import NO_SHIFT, categorical, new_sums, total_weight, weigh
from .compilation import kernel
from .draws import crt
from .gammas import replace_with_gammas
from .streams import Stream, uniform


class SamplePrior(NamedTuple):
    """p ~ Beta(a, b) and c ~ Gamma(shape, rate)."""

    a: float
    b: float
    shape: float
    rate: float


@kernel
def score_sample(
    phi: Floats,
    counts: Counts,
    r: Floats,
    prior: SamplePrior,
    bursty: bool,
    n_sweeps: int,
    stream: Stream,
) -> tuple[Floats, Floats, Floats, float]:
    """Means of θ/θ_· (K,), its square (K,), θp (K,) and p, over the last half of the sweeps.

    `phi` (cells, K) has a row for each of the sample's `counts`. Each mean of θ is taken given the
    tables, which removes the noise of its own draw. Under a Poisson likelihood (not `bursty`), θ
    is needed only up to a factor, so p is left at 1.
    """
    n_factors = len(r)
    length = counts.sum()
    mass = r.sum()
    sums = new_sums(n_factors, 1)
    shapes = np.empty(n_factors)
    draws = np.empty(n_factors + 3)
    shares = np.zeros(n_factors)
    squares = np.zeros(n_factors)
    rates = np.zeros(n_factors)
    mean_p = 0.0
    theta = r / mass
    p = 1.0
    scale = 1.0
    n_kept = n_sweeps - n_sweeps // 2
    for sweep in range(n_sweeps):
        shapes[:] = r
        for cell in range(len(counts)):
            weigh(phi, cell * n_factors, NO_SHIFT, theta, 0, n_factors, sums, 0)
            tables = crt(counts[cell], total_weight(sums, 0), stream) if bursty else counts[cell]
            for _ in range(tables):
                shapes[categorical(sums, 0, n_factors, stream)] += 1.0
        total = theta.sum()
        draws[:n_factors] = shapes
        draws[-3] = prior.a + length
        draws[-2] = prior.b + total + 1.0
        draws[-1] = prior.shape + mass
        replace_with_gammas(draws, stream)
        if bursty:
            # Gamma(s) is Gamma(s + 1) U^(1/s), whose logarithm is finite however small s is.
            log_odds = math.log(draws[-3] / draws[-2]) - math.log(uniform(stream)) / (
                prior.b + total
            )
            minus_log1m_p = max(log_odds, 0.0) + math.log1p(math.exp(-abs(log_odds)))
            c = draws[-1] / (prior.rate + total)
            p = -math.expm1(-minus_log1m_p)
            scale = 1.0 / (c + minus_log1m_p)
        for k in range(n_factors):
            theta[k] = draws[k] * scale
        if sweep >= n_sweeps - n_kept:
            to_share = 1.0 / shapes.sum()
            to_square = to_share / (shapes.sum() + 1.0)
            for k in range(n_factors):
                shares[k] += shapes[k] * to_share
                squares[k] += shapes[k] * (shapes[k] + 1.0) * to_square
                rates[k] += shapes[k] * scale * p
            mean_p += p
    return shares / n_kept, squares / n_kept, rates / n_kept, mean_p / n_kept
