"""ln, exp and sin without a branch or a call, so that loops over them vectorise.

Each is a Taylor series that is cut off below the rounding error of a 64-bit float.
"""

import math

import numpy as np

from .compilation import inner_kernel
from .lanes import bits_of, float_of, multiply_add, polynomial

_ATANH = tuple(2 / (2 * n + 1) for n in range(11))
_EXP = tuple(1 / math.factorial(n) for n in range(14))
_SIN = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(11))

_LN2 = math.log(2)
# ln 2 in two parts. The first is short enough to be multiplied exactly.
_LN2_HIGH, _LN2_LOW = 2977044472 / 2**32, -4.2009150726810846e-11
_BITS_OF_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
# Adding this rounds to a whole number, which then stands in the lowest bits.
_ROUNDER = 1.5 * 2.0**52
_UNDERFLOW, _CEILING = -746.0, 709.0


@inner_kernel
def log(x: float) -> float:
    """For a positive x that is finite and not subnormal."""
    exponent = (bits_of(x) - _BITS_OF_ROOT_HALF) >> 52
    mantissa = float_of(bits_of(x) - (exponent << 52))
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return multiply_add(float(np.int32(exponent)), _LN2, s * polynomial(_ATANH, s * s))


@inner_kernel
def exp(x: float) -> float:
    """Stays at exp(709) above 709. It underflows gradually, and −∞ gives 0."""
    clamped = min(max(x, _UNDERFLOW), _CEILING)
    rounded = multiply_add(clamped, 1 / _LN2, _ROUNDER)
    whole, exponent = rounded - _ROUNDER, bits_of(rounded) - bits_of(_ROUNDER)
    rest = multiply_add(whole, -_LN2_LOW, multiply_add(whole, -_LN2_HIGH, clamped))
    # Some CPUs are slow to round a product down to 0.
    mantissa = polynomial(_EXP, rest) * (1.0 if x > _UNDERFLOW else 0.0)
    half = exponent >> 1
    return mantissa * float_of((1023 + half) << 52) * float_of((1023 + exponent - half) << 52)


@inner_kernel
def sin(x: float) -> float:
    """For |x| ≤ π/2."""
    return x * polynomial(_SIN, x * x)
