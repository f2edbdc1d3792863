"""Probabilities from exact rationals or from SciPy. Neither back end has a part in them."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache
from itertools import product

import numpy as np
from scipy import stats

from nbfa_ref.types import Counts, Floats, Integers, Reals


@cache
def stirling_row(n: int) -> tuple[int, ...]:
    """|s(n, 0)|, …, |s(n, n)|: the coefficients of x(x + 1)…(x + n − 1)."""
    row = [1]
    for m in range(n):
        row = [m * same + fewer for same, fewer in zip([*row, 0], [0, *row], strict=True)]
    return tuple(row)


def crt(n: int, r: float) -> Floats:
    """P(ℓ) for ℓ = 0, …, n. At r = 0 it is the limit: one table."""
    if r == 0:
        return np.eye(n + 1)[min(n, 1)]
    top, bottom = r.as_integer_ratio()
    terms = [s * top**tables * bottom ** (n - tables) for tables, s in enumerate(stirling_row(n))]
    total = sum(terms)
    return np.array([term / total for term in terms])


def nb(n: Integers, r: Reals, log1m_p: Reals) -> Floats:
    """SciPy's second parameter is 1 − p."""
    return np.where(np.equal(r, 0), np.equal(n, 0), stats.nbinom.pmf(n, r, np.exp(log1m_p)))


def sum_logarithmic(tables: int, log1m_p: float, largest: int) -> Floats:
    """P(n) for n = 0, …, largest, by convolution."""
    p = -math.expm1(log1m_p)
    # SciPy recomputes ln(1 − p) from a rounded p; the last factor puts the given value back.
    one = stats.logser.pmf(np.arange(largest + 1), p) * (math.log1p(-p) / log1m_p)
    total = np.eye(1, largest + 1)[0]
    for _ in range(tables):
        total = np.convolve(total, one)[: largest + 1]
    return total


def poisson_logarithmic(pairs: Counts, r: float, log1m_p: float) -> Floats:
    """P(n, ℓ) for each row of `pairs`."""
    given_n = [crt(int(n), r)[tables] if tables <= n else 0.0 for n, tables in pairs]
    return nb(pairs[:, 0], r, log1m_p) * given_n


def urn(z: Sequence[int], r: Sequence[float]) -> float:
    """P(z) under a Pólya urn."""
    balls = [Fraction(weight) for weight in r]
    probability = Fraction(1)
    for k in z:
        probability *= balls[k] / sum(balls)
        balls[k] += 1
    return float(probability)


def restaurant(b: Sequence[int], r: float) -> float:
    """P(b) under the CRP, customer by customer."""
    probability = Fraction(1)
    for i in range(1, len(b)):
        probability *= (list(b[:i]).count(b[i]) or Fraction(r)) / (i + Fraction(r))
    return float(probability)


def partitions(n: int) -> Iterator[tuple[int, ...]]:
    """Every partition of n customers, as table labels in order of first use."""
    if n == 0:
        yield ()
        return
    for earlier in partitions(n - 1):
        for table in range(max(earlier, default=-1) + 2):
            yield (*earlier, table)


def sequences(length: int, n_labels: int) -> Counts:
    return np.array(list(product(range(n_labels), repeat=length)), dtype=np.int64)


def count_vectors(length: int, largest_sum: int) -> Counts:
    vectors = np.indices((largest_sum + 1,) * length).reshape(length, -1).T
    return vectors[vectors.sum(axis=1) <= largest_sum]
