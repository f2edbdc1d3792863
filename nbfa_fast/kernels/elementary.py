"""ln, exp and sin of each lane of a vector.

Each is a Taylor series that is cut off below the rounding error of a 64-bit float.
"""

import math

import numpy as np

from .compilation import inner_kernel
from .lanes import Lanes, bits_of, float_of, multiply_add, polynomial, where

_ATANH = tuple(2 / (2 * n + 1) for n in range(10))
_EXP = tuple(1 / math.factorial(n) for n in range(13))
_SIN = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(11))

_LN2 = math.log(2)
# ln 2 in two parts. The first is short enough to be multiplied exactly.
_LN2_HIGH = 2977044472 / 2**32
_LN2_LOW = -4.2009150726810846e-11
_BITS_OF_ONE, _BITS_OF_ROOT_HALF, _BITS_OF_2_52 = (
    int(bits) for bits in np.array([1.0, math.sqrt(0.5), 2.0**52]).view(np.int64)
)
# exp is built this many binary places too high, so that only its last product can underflow.
_LIFT = 64
# Adding this rounds to a whole number, which then stands in the lowest bits, lifted.
_ROUNDER = 1.5 * 2.0**52 + _LIFT
_UNDERFLOW = -746.0
_CEILING = 660.0


@inner_kernel
def whole_number(n: Lanes) -> Lanes:
    """As floats, for 0 ≤ n < 2^52. AVX2 has no such conversion of its own."""
    return float_of(n | _BITS_OF_2_52) - 2.0**52


@inner_kernel
def log(x: Lanes) -> Lanes:
    """For a positive x that is finite and not subnormal."""
    shifted = bits_of(x) + (_BITS_OF_ONE - _BITS_OF_ROOT_HALF)
    exponent = whole_number(shifted >> 52) - 1023.0
    mantissa = float_of((shifted & (2**52 - 1)) + _BITS_OF_ROOT_HALF)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return multiply_add(exponent, _LN2, s * polynomial(_ATANH, s * s))


@inner_kernel
def exp(x: Lanes) -> Lanes:
    """Stays at exp(660) above 660. It underflows gradually, and −∞ gives 0."""
    clamped = where(x < _CEILING, x, _CEILING)
    rounded = multiply_add(clamped, 1 / _LN2, _ROUNDER)
    whole = rounded - _ROUNDER
    rest = multiply_add(whole, -_LN2_LOW, multiply_add(whole, -_LN2_HIGH, clamped))
    lifted = float_of(bits_of(polynomial(_EXP, rest)) + (bits_of(rounded) << 52))
    # Some CPUs are slow to round a product down to 0.
    return where(x < _UNDERFLOW, 0.0, lifted) * 2.0**-_LIFT


@inner_kernel
def sin(x: Lanes) -> Lanes:
    """For |x| ≤ π/2."""
    return x * polynomial(_SIN, x * x)
