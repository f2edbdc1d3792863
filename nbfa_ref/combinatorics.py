"""Stirling numbers, rising factorials and their kin, as logarithms."""

import numpy as np
from scipy.special import gammaln, xlogy

from .types import Floats, Integers, Reals

__all__: list[str] = []

# From here on, Stirling's series is closer than a difference of two values of ln Γ.
_SERIES_FROM = 1000.0


def log_stirling(n: Integers, tables: Integers) -> Floats:
    """ln |s(n, ℓ)|, from |s(m + 1, ℓ)| = m |s(m, ℓ)| + |s(m, ℓ − 1)| (Appendix B)."""
    n, tables = np.broadcast_arrays(n, tables)
    result = np.full(n.shape, -np.inf)
    possible = (tables >= 0) & (tables <= n)
    row = np.full(int(tables[possible].max(initial=0)) + 1, -np.inf)
    row[0] = 0.0
    for m in range(int(n[possible].max(initial=0)) + 1):
        wanted = (n == m) & possible
        result[wanted] = row[tables[wanted]]
        row = np.logaddexp(xlogy(1, m) + row, np.append(-np.inf, row[:-1]))
    return result


def log_gamma(x: Reals) -> Floats:
    """ln Γ(x). SciPy's is infinite at a subnormal x."""
    return gammaln(x + 1.0) - xlogy(1, x)


def _log_gamma_ratio(x: Reals, step: Reals) -> Floats:
    """ln Γ(x + step)/Γ(x)."""
    low = np.minimum(x, _SERIES_FROM)
    high = np.maximum(x, _SERIES_FROM)
    series = (high - 0.5) * np.log1p(step / high) + step * (np.log(high + step) - 1)
    series += (1 / (high + step) - 1 / high) / 12
    return np.where(x < _SERIES_FROM, log_gamma(low + step) - log_gamma(low), series)


def log_beta(a: Reals, b: Reals) -> Floats:
    """ln B(a, b). SciPy's loses digits where one is much the larger."""
    smaller = np.minimum(a, b)
    larger = np.maximum(a, b)
    return log_gamma(smaller) - _log_gamma_ratio(larger, smaller)


def log_multiset(r: Reals, n: Integers) -> Floats:
    """ln Γ(r + n)/(n! Γ(r)) = −ln(n B(n, r))."""
    positive = np.maximum(n, 1.0)
    return np.where(n > np.int64(0), -np.log(positive) - log_beta(positive, r), xlogy(1.0, n == 0))


def log_rising(r: Reals, n: Integers) -> Floats:
    """ln Γ(r + n)/Γ(r). The first factor stands apart, so that r may be tiny or 0."""
    later = np.maximum(n, 1.0) - 1
    return np.where(n > np.int64(0), xlogy(1, r) + _log_gamma_ratio(r + 1, later), 0.0)
