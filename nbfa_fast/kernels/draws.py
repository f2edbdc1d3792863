"""Single draws. Every sampler and every class in `distributions` goes through these."""

import math

from nbfa_ref.types import Floats, Rng

from ..compilation import kernel

# exp(−746) rounds to 0.
_UNDERFLOW = 746.0


@kernel
def log_gamma(shape: float, rng: Rng) -> float:
    """ln of a Gamma(shape, 1) draw. It is finite however small the draw, and −∞ for shape 0."""
    if shape >= 1.0:
        return math.log(rng.standard_gamma(shape))
    if shape == 0.0:
        return -math.inf
    return math.log(rng.standard_gamma(shape + 1.0)) - rng.standard_exponential() / shape


@kernel
def gamma(shape: float, rng: Rng) -> float:
    """A Gamma(shape, 1) draw, rounded to 0 where it lies below the smallest float."""
    if not 0.0 <= shape < math.inf:
        raise FloatingPointError("the shape of a gamma draw is negative or not finite")
    if shape >= 1.0:
        return rng.standard_gamma(shape)
    # Rejection from x^(shape − 1) on (0, 1] and exp(−x) beyond, whose masses are as e to shape.
    # The uniform that picks the piece is uniform within it, so it also decides the acceptance.
    while True:
        uniform = rng.random() * (1.0 + shape / math.e)
        exponential = rng.standard_exponential()
        if uniform < 1.0:
            if exponential >= _UNDERFLOW * shape:
                return 0.0
            x = math.exp(-exponential / shape)
            if uniform <= 1.0 - x or uniform <= math.exp(-x):
                return x
        elif (uniform - 1.0) * math.e <= shape * (1.0 + exponential) ** (shape - 1.0):
            return 1.0 + exponential


@kernel
def crt(n: int, r: float, rng: Rng) -> int:
    """Appendix B. The first customer opens a table even where r has underflowed to 0."""
    tables = min(n, 1)
    for seated in range(1, n):
        tables += rng.random() * (r + seated) < r
    return tables


@kernel
def categorical(cumulative: Floats, n: int, rng: Rng) -> int:
    """An index below n, from the running sums of the weights. Never one of weight 0."""
    if not 0.0 < cumulative[n - 1] < math.inf:
        raise FloatingPointError("the weights of a categorical draw do not have a positive sum")
    target = rng.random() * cumulative[n - 1]
    low, high = 0, n - 1
    while low < high:
        middle = (low + high) >> 1
        if cumulative[middle] > target:
            high = middle
        else:
            low = middle + 1
    return low


@kernel
def log_stick_remainder(gamma0: float, rng: Rng) -> float:
    """ln(1 − β) for β ~ Beta(1, γ0)."""
    return -rng.standard_exponential() / gamma0


@kernel
def poisson(rate: float, rng: Rng) -> int:
    if not rate <= 2.0**62:
        raise OverflowError("the count would not fit in 64 bits")
    return rng.poisson(rate)


@kernel
def logarithmic(log1m_p: float, rng: Rng) -> int:
    """Inverts a geometric law whose ratio is 1 − (1 − p)^U."""
    exponent = rng.random() * log1m_p
    if exponent < -0.5:
        log_ratio = math.log1p(-math.exp(exponent))
    else:
        log_ratio = math.log(-math.expm1(exponent))
    failures = rng.standard_exponential() / -log_ratio
    if not failures <= 2.0**62:
        raise OverflowError("the count would not fit in 64 bits")
    return 1 + int(failures)
