"""The loops behind `distributions` and the checks that no sampler needs."""

import math

import numpy as np

from nbfa_ref.types import Counts, Floats, Rng

from .binomials import binomial, log_ratio_to_mode
from .categorical import categorical, total_weight, weigh_alone
from .compilation import kernel
from .crowds import deal_crowd, new_crowd, weigh_crowd
from .lanes import LANES, load, store
from .short_sweeps import moved
from .streams import Stream, fill_uniform, uniform

# numba's Poisson draw rounds its test of acceptance. At a thousand times this rate, it shows.
_LARGEST_DIRECT_RATE = 1e10


@kernel
def _poisson(rate: float, rng: Rng) -> int:
    if not rate >= 0.0:
        raise ValueError("rate must not be negative or NaN")
    if rate > 2.0**62:
        raise OverflowError("the count would not fit in 64 bits")
    count = 0
    while rate > _LARGEST_DIRECT_RATE:
        # Skips the gamma time of so many arrivals. It overshoots with a chance below 10⁻²⁰⁰.
        arrivals = int(rate - 32.0 * math.sqrt(rate))
        rate -= rng.standard_gamma(float(arrivals))
        count += arrivals
    return count + rng.poisson(rate)


@kernel
def _logarithmic(log1m_p: float, rng: Rng) -> int:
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


@kernel
def uniform_each(out: Floats, one_by_one: bool, stream: Stream) -> None:
    """In bulk, the length must be a multiple of WIDTH."""
    if one_by_one:
        for i in range(len(out)):
            out[i] = uniform(stream)
    else:
        fill_uniform(out, len(out), stream)


@kernel
def poisson_each(rate: Floats, rng: Rng) -> Counts:
    out = np.empty(len(rate), dtype=np.int64)
    for i in range(len(rate)):
        out[i] = _poisson(rate[i], rng)
    return out


@kernel
def binomial_each(out: Counts, n: int, p: float, stream: Stream) -> None:
    for i in range(len(out)):
        out[i] = binomial(n, p, stream)


@kernel
def binomial_log_ratios(k: Floats, n: int, p: float) -> Floats:
    return np.array([log_ratio_to_mode(one, n, p) for one in k])


@kernel
def sum_logarithmic_each(tables: Counts, log1m_p: Floats, rng: Rng) -> Counts:
    out = np.zeros(len(tables), dtype=np.int64)
    for i in range(len(tables)):
        for _ in range(tables[i]):
            term = _logarithmic(log1m_p[i], rng)
            if term > 2**62 - out[i]:
                raise OverflowError("the count would not fit in 64 bits")
            out[i] += term
    return out


@kernel
def multinomial_each(n: Counts, weights: Floats, stream: Stream) -> Counts:
    out = np.zeros((len(n), len(weights)), dtype=np.int64)
    ones = np.ones(len(weights))
    crowd = new_crowd(len(weights))
    for i in np.flatnonzero(n):
        total = weigh_crowd(weights, 0, ones, 0, len(weights), crowd)
        deal_crowd(n[i], len(weights), total, crowd, stream)
        for k in range(len(weights)):
            out[i, k] = crowd.counts[k]
    return out


@kernel
def urn_sequences(n: Counts, longest: int, weights: Floats, crp: bool, stream: Stream) -> Counts:
    """Pólya urns: copy an earlier label, or take a fresh one (a new table, or a categorical)."""
    out = np.full((len(n), longest), -1, dtype=np.int64)
    sums = weigh_alone(weights)
    for row in range(len(n)):
        tables = 0
        for i in range(n[row]):
            position = uniform(stream) * (i + total_weight(sums, 0))
            if position < i:
                out[row, i] = out[row, int(position)]
            else:
                out[row, i] = tables if crp else categorical(sums, 0, len(weights), stream)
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


@kernel
def move_each(values: Floats, shape: float, levels: Floats) -> None:
    """`moved`, on whole vectors of values. `levels` has two rows of uniforms."""
    shapes = np.full(LANES, shape)
    for i in range(0, len(values), LANES):
        first = load(levels, i)
        second = load(levels, len(values) + i)
        store(values, i, moved(load(values, i), load(shapes, 0), first, second))
