"""Binomial draws, in a time that does not grow with the number of trials."""

import math
from typing import NamedTuple

from .compilation import inner_kernel, kernel
from .streams import Stream, uniform

# The hat of Hörmann (1993), "The generation of binomial random variates", holds from this mean on.
LEAST_MEAN_FOR_HAT = 10.0
SQUEEZE_FROM = 0.07
_LEAST_FOR_SERIES = 16.0
_HALF_LOG_2PI = 0.5 * math.log(2 * math.pi)


class Hat(NamedTuple):
    """A uniform u on (−½, ½) proposes ⌊(2a / (½ − |u|) + b) u + centre⌋."""

    a: float
    b: float
    centre: float
    height: float  # over the probability of the mode
    sure: float  # a level below this is accepted, if ½ − |u| ≥ SQUEEZE_FROM


@kernel
def hat_of(n: int, p: float) -> Hat:
    spread = math.sqrt(n * p * (1.0 - p))
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * p
    return Hat(a, b, n * p + 0.5, (2.83 + 5.1 / b) * spread, 0.92 - 4.2 / b)


@inner_kernel
def _stirling_remainder(x: float) -> float:
    """ln Γ(x), less Stirling's formula."""
    if x < _LEAST_FOR_SERIES:
        return math.lgamma(x) - (x - 0.5) * math.log(x) + x - _HALF_LOG_2PI
    y = 1.0 / (x * x)
    return (1 / 12 - y * (1 / 360 - y * (1 / 1260 - y * (1 / 1680 - y / 1188)))) / x


@inner_kernel
def _log_rise(x: float, steps: float) -> float:
    """ln(Γ(x + steps) / (Γ(x) x^steps)). A difference of ln Γ would lose it at a large x."""
    main = (x + steps - 0.5) * math.log1p(steps / x) - steps
    return main + _stirling_remainder(x + steps) - _stirling_remainder(x)


@inner_kernel
def log_ratio_to_mode(k: float, n: int, p: float) -> float:
    """ln(P(k) / P(the mode))."""
    mode = math.floor((n + 1) * p)
    successes = mode + 1.0
    failures = n - mode + 1.0
    steps = k - mode
    slope = math.log(p * failures / ((1.0 - p) * successes))
    return steps * slope - _log_rise(successes, steps) - _log_rise(failures, -steps)


@inner_kernel
def _by_rejection(n: int, p: float, stream: Stream) -> int:
    hat = hat_of(n, p)
    while True:
        u = uniform(stream) - 0.5
        level = uniform(stream)
        to_edge = 0.5 - abs(u)
        proposal = (2.0 * hat.a / to_edge + hat.b) * u + hat.centre
        if not 0.0 <= proposal < n + 1.0:
            continue
        k = int(proposal)
        if to_edge >= SQUEEZE_FROM and level <= hat.sure:
            return k
        under_hat = level * hat.height / (hat.a / (to_edge * to_edge) + hat.b)
        if math.log(under_hat) <= log_ratio_to_mode(k, n, p):
            return k


@inner_kernel
def _by_inversion(n: int, p: float, stream: Stream) -> int:
    odds = p / (1.0 - p)
    chance_of_none = math.exp(n * math.log1p(-p))
    while True:
        left = uniform(stream)
        chance = chance_of_none
        k = 0
        while 0.0 < chance < left:
            left -= chance
            k += 1
            chance *= odds * (n - k + 1) / k
        if chance > 0.0:  # else rounding has left the uniform beyond the last outcome
            return k


@inner_kernel
def binomial(n: int, p: float, stream: Stream) -> int:
    """The successes in n trials, each of chance p."""
    if not 0.0 <= p <= 1.0:
        raise FloatingPointError("the chance of a binomial draw is not between 0 and 1")
    rarer = min(p, 1.0 - p)
    if n * rarer < LEAST_MEAN_FOR_HAT:
        count = _by_inversion(n, rarer, stream)
    else:
        count = _by_rejection(n, rarer, stream)
    return count if p <= 0.5 else n - count
