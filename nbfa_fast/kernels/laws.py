"""The loops behind `distributions` that no sampler needs."""

import math

import numpy as np

from nbfa_ref.types import Counts, Floats, Rng

from ..compilation import kernel
from .draws import categorical, logarithmic, poisson


@kernel
def poisson_each(rate: Floats, rng: Rng) -> Counts:
    out = np.empty(len(rate), dtype=np.int64)
    for i in range(len(rate)):
        out[i] = poisson(rate[i], rng)
    return out


@kernel
def sum_logarithmic_each(tables: Counts, log1m_p: Floats, rng: Rng) -> Counts:
    out = np.zeros(len(tables), dtype=np.int64)
    for i in range(len(tables)):
        for _ in range(tables[i]):
            out[i] += logarithmic(log1m_p[i], rng)
            if out[i] < 0:
                raise OverflowError("the count would not fit in 64 bits")
    return out


@kernel
def multinomial_each(n: Counts, cumulative: Floats, rng: Rng) -> Counts:
    out = np.zeros((len(n), len(cumulative)), dtype=np.int64)
    for i in range(len(n)):
        for _ in range(n[i]):
            out[i, categorical(cumulative, len(cumulative), rng)] += 1
    return out


@kernel
def urn_sequences(n: Counts, longest: int, cumulative: Floats, crp: bool, rng: Rng) -> Counts:
    """Pólya urns: copy an earlier label, or take a fresh one (a new table, or a categorical)."""
    out = np.full((len(n), longest), -1, dtype=np.int64)
    for row in range(len(n)):
        tables = 0
        for i in range(n[row]):
            position = rng.random() * (i + cumulative[-1])
            if position < i:
                out[row, i] = out[row, int(position)]
            else:
                out[row, i] = tables if crp else categorical(cumulative, len(cumulative), rng)
                tables += 1
    return out


@kernel
def log_cycle_probabilities(n: int, most: int) -> Floats:
    """ln(|s(m, ℓ)| / m!) for m ≤ n and ℓ ≤ most: a random permutation of m has ℓ cycles."""
    out = np.full((n + 1, most + 1), -np.inf)
    out[0, 0] = 0.0
    for m in range(1, n + 1):
        for cycles in range(1, min(m, most) + 1):
            extended = out[m - 1, cycles] + math.log1p(-1.0 / m)
            out[m, cycles] = np.logaddexp(extended, out[m - 1, cycles - 1] - math.log(m))
    return out
