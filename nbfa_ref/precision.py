"""What the distributions need so that, at extreme parameters, they are right or refuse."""

import numpy as np
from scipy.special import xlog1py, xlogy

from .state import Probability
from .types import Counts, Floats, Integers, Reals

__all__: list[str] = []

# Of a float's 16 digits, 9 may cancel.
_MOST_CANCELLATION = 1e9
NEAR_UNDERFLOW = 1e-290


def require_digits(log_density: Reals, *terms: Reals) -> None:
    """Refuses a sum that is lost in the rounding of its largest terms."""
    if np.isnan(log_density).any():
        raise FloatingPointError("the log density is undefined here, or its terms overflow")
    for term in terms:
        if np.any(np.abs(term) / _MOST_CANCELLATION > np.maximum(np.abs(log_density), 1)):
            raise FloatingPointError("the log density is lost to rounding: its terms are too large")


def require_64_bits(count: Reals) -> None:
    if np.count_nonzero(np.asarray(count) > 2.0**62):
        raise OverflowError("the count would not fit in 64 bits")


def add_up_to(counts: Counts, n: Integers) -> Counts:
    """Along the last axis. The sum in floats tells one that has wrapped around."""
    return (counts.sum(axis=-1) == n) & (counts.sum(axis=-1, dtype=float) < 1.5 * 2.0**63)


def xlogy_p(x: Reals, p: Probability) -> Floats:
    """x ln p, even where p itself rounds to 1."""
    x = np.asarray(x, dtype=float)
    complement = np.exp(p.log_complement)
    return np.where(complement < 0.5, xlog1py(x, -complement), xlogy(x, p.value))


def lifted(weights: Floats) -> Floats:
    """The weights, scaled exactly where their sum is close to underflow. It stays below 10⁻²⁰⁰."""
    total = np.sum(weights, axis=-1, keepdims=True)
    return weights * np.where(total < NEAR_UNDERFLOW, 2.0**200, 1.0)
