"""One sample's p and c in the hGNBP (Appendix C.1), and a move of the size of its scores."""

import math
from typing import NamedTuple

from nbfa_ref.types import Floats

from .compilation import inner_kernel
from .elementary import exp, log
from .lanes import LANES, Lanes, lane_numbers, mask_bits, multiply_add, store, where
from .rows import Choice, choose, sum_of
from .sample_tables import Sample, rate_of
from .streams import Stream, uniform

_WIDEST_STEP = 0.5
_LARGEST_PRODUCT = 1e150


class SamplePrior(NamedTuple):
    """p ~ Beta(a, b) and c ~ Gamma(shape, rate)."""

    a: float
    b: float
    shape: float
    rate: float


class Scale(NamedTuple):
    p: float
    minus_log1m_p: float
    of_theta: float  # 1 / (c − ln(1 − p))
    mean_p: float  # given θ


@inner_kernel
def _one_gamma(shape: float, stream: Stream) -> float:
    """For a shape of 1 or more (Marsaglia and Tsang, 2000), on a polar normal."""
    d = shape - 1.0 / 3.0
    while True:
        x = 2.0 * uniform(stream) - 1.0
        y = 2.0 * uniform(stream) - 1.0
        radius = x * x + y * y
        if radius >= 1.0:
            continue
        square = -2.0 * math.log(radius) * x * x / radius
        t = math.copysign(math.sqrt(square / (9.0 * d)), x)
        if t <= -1.0:
            continue
        level = uniform(stream)
        if level < 1.0 - 0.0331 * square * square:
            return d * (1.0 + t) ** 3
        if math.log(level) < d * (3.0 * (math.log1p(t) - t) + t * t * (1.5 - t)):
            return d * (1.0 + t) ** 3


@inner_kernel
def draw_scale(
    prior: SamplePrior, length: int, total: float, gammas: Floats, stream: Stream
) -> Scale:
    """p ~ Beta(a + length, b + θ_·) and c ~ Gamma(shape + Σ r, rate + θ_·), given θ_· = `total`.

    Their first shapes never change, so `gammas` (2,) has draws with those, which were made in bulk.
    """
    b = prior.b + total
    if b >= 1.0:
        odds = gammas[0] / _one_gamma(b, stream)
        p = odds / (1.0 + odds)
        minus_log1m_p = math.log1p(odds)
    else:
        # Gamma(b) is Gamma(b + 1) U^(1/b), whose logarithm is finite however small b is.
        log_odds = math.log(gammas[0] / _one_gamma(b + 1.0, stream)) - math.log(uniform(stream)) / b
        minus_log1m_p = max(log_odds, 0.0) + math.log1p(math.exp(-abs(log_odds)))
        p = -math.expm1(-minus_log1m_p)
    c = gammas[1] / (prior.rate + total)
    mean_p = (prior.a + length) / (prior.a + length + b)
    return Scale(p, minus_log1m_p, 1.0 / (c + minus_log1m_p), mean_p)


@inner_kernel
def _log_rising(sample: Sample, theta: Floats, log_stretch: Lanes) -> Lanes:
    """Σ_v ln(Γ(n_v + s λ_v) / Γ(s λ_v)) for each stretch s, less a constant. λ_v = Σ_k φ_vk θ_k."""
    stretch = exp(log_stretch)
    log_rising = log_stretch * len(sample.counts)  # of each cell's first token
    ones = stretch / stretch
    product = ones
    for cell in range(len(sample.counts)):
        if sample.counts[cell] > 1:
            rate = rate_of(sample, cell, theta)
            for earlier in range(1, sample.counts[cell]):
                product = product * multiply_add(stretch, rate, earlier)
                if mask_bits(product > _LARGEST_PRODUCT):
                    log_rising = log_rising + log(product)
                    product = ones
    return log_rising + log(product)


@inner_kernel
def draw_stretch(
    sample: Sample,
    theta: Floats,
    scale: Scale,
    mass: float,
    prior: SamplePrior,
    choice: Choice,
    stream: Stream,
) -> float:
    """A factor s by which to multiply θ. Then p and c must be drawn afresh. Not in the paper.

    The counts fix θ p / (1 − p) well and θ alone poorly, and a Gibbs sweep creeps along that ridge.
    This draws among points (s θ, odds / s) on it, with the tables and c integrated out. They are
    evenly spaced in ln s, and the present point has a uniform place among them.
    """
    step = min(2.0 / math.sqrt(sample.length), _WIDEST_STEP)
    present = int(uniform(stream) * LANES)
    log_stretch = (lane_numbers(step) - present) * step
    total = exp(log_stretch) * sum_of(theta)
    log_odds = math.log(scale.p) + scale.minus_log1m_p - log_stretch
    positive = where(log_odds > 0.0, log_odds, 0.0)
    minus_log1m_p = positive + log(1.0 + exp(log_odds - 2.0 * positive))
    # The density is of ln θ and of the log odds.
    of_theta = mass * log_stretch - (prior.shape + mass) * log(prior.rate + total)
    log_p = log_odds - minus_log1m_p
    of_p = (prior.a + sample.length) * log_p - (prior.b + total) * minus_log1m_p
    store(choice.log_weights, 0, of_theta + of_p + _log_rising(sample, theta, log_stretch))
    return math.exp((choose(choice, LANES, stream) - present) * step)
