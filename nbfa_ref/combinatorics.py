"""Stirling numbers and rising factorials, as logarithms."""

import numpy as np
from scipy.special import gammaln, xlogy

from .types import Floats, Integers, Reals

__all__: list[str] = []


def log_stirling(n: Integers, tables: Integers) -> Floats:
    """ln |s(n, ℓ)|, from |s(m + 1, ℓ)| = m |s(m, ℓ)| + |s(m, ℓ − 1)| (Appendix B)."""
    n, tables = np.broadcast_arrays(n, tables)
    result = np.full(n.shape, -np.inf)
    row = np.full(tables.max(initial=0) + 1, -np.inf)
    row[0] = 0.0
    for m in range(n.max(initial=0) + 1):
        wanted = (n == m) & (tables >= 0)
        result[wanted] = row[tables[wanted]]
        row = np.logaddexp(xlogy(1, m) + row, np.append(-np.inf, row[:-1]))
    return result


def log_rising(r: Reals, n: Integers) -> Floats:
    """ln Γ(r + n)/Γ(r). The first factor stands apart, so that r may be tiny or 0."""
    later = np.maximum(n, 1)
    return np.where(n > np.int64(0), xlogy(1, r) + gammaln(r + later) - gammaln(r + 1), 0.0)
