"""The paper's discrete distributions. Names and conventions are `nbfa_ref.distributions`'s."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from nbfa_ref.state import Probability
from nbfa_ref.types import (
    Counts,
    Floats,
    Integers,
    Reals,
    Rng,
    Size,
    batch_shape,
    require_counts,
    require_finite,
    require_non_negative,
    require_positive,
)

from .kernels.laws import log_cycle_probabilities, sum_logarithmic_each, urn_sequences
from .kernels.streams import new_stream
from .parallel.bulk import crt_each
from .standard import Gamma, Poisson, clear_of_underflow, flat

__all__ = ["CRP", "CRT", "NB", "DirCat", "DirMult", "Logarithmic", "PoissonLogarithmic", "SumLog"]


def _p_power(n: Integers, p: Probability) -> Floats:
    """n ln p, for n ≥ 0. Next to 1, p has lost the digits that a large n needs."""
    power = np.maximum(n, 0.0)
    log1m_p = np.asarray(p.log_complement)
    return np.where(
        log1m_p < -8, xlog1py(power, -np.exp(log1m_p)), xlogy(power, -np.expm1(log1m_p))
    )


def _checked(log_pmf: Floats, largest_term: Reals = 0.0) -> Floats:
    """Refuses a sum in which more than 9 of a float's 16 digits have cancelled."""
    if np.isnan(log_pmf).any():
        raise FloatingPointError("the log density is undefined here, or its terms overflow")
    if np.any(1e-9 * largest_term > 1 + np.abs(log_pmf)):
        raise FloatingPointError("the log density is lost to rounding: its terms are too large")
    return log_pmf


def _stirling_error(x: Floats) -> Floats:
    """ln x! − (x ln x − x), for x ≥ 0."""
    small = np.minimum(x, 100.0)
    large = np.maximum(x, 100.0)
    series = (np.log(large) + np.log(2 * np.pi)) / 2 + (1 / 12 - large**-2 / 360) / large
    return np.where(x < 100, gammaln(small + 1) - xlogy(small, small) + small, series)


def _log_multiset(r: Reals, n: Integers) -> Floats:
    """ln Γ(n + r)/(n! Γ(r)), as r/(n + r) times a binomial coefficient, with no large terms."""
    positive = np.maximum(n, 1.0)
    less = np.minimum(positive, r)
    more = np.maximum(positive, r)
    total = positive + r
    entropy = total * np.log1p(less / more) + less * np.log(more / np.maximum(less, 1.0))
    entropy -= xlogy(less, np.minimum(less, 1.0))
    binomial = entropy + _stirling_error(total) - _stirling_error(less) - _stirling_error(more)
    at_most_zero = np.where(np.equal(n, 0), 0.0, -np.inf)
    return np.where(positive == n, binomial + xlogy(1, r) - np.log(total), at_most_zero)


def _log_cycles(n: Integers, cycles: Integers) -> Floats:
    """ln(|s(n, ℓ)| / n!)."""
    possible = np.greater_equal(cycles, 0) & np.less_equal(cycles, n)
    rows = np.where(possible, n, 0)
    columns = np.where(possible, cycles, 0)
    table = log_cycle_probabilities(int(rows.max(initial=0)), int(columns.max(initial=0)))
    return np.where(possible, table[rows, columns], -np.inf)


def _log_table_weight(n: Integers, tables: Integers, r: Reals) -> Floats:
    """ln(r^ℓ n! Γ(r)/Γ(n + r)), arranged to have a limit at r = 0."""
    customers = np.maximum(n, 1.0)
    first_factor_out = np.log(customers) - _log_multiset(r + 1.0, customers - 1)
    return xlogy(np.maximum(tables, 1.0) - 1, r) + first_factor_out


def _urn(n: Integers, weights: Reals, size: Size, rng: Rng, *, crp: bool) -> Counts:
    batch = batch_shape(size, n)
    longest = int(np.max(n))
    weights = flat(weights, np.shape(weights))
    if not crp:
        weights = clear_of_underflow(weights)
    sequences = urn_sequences(flat(n, batch, np.int64), longest, weights, crp, new_stream(rng))
    return sequences.reshape(*batch, longest)


@dataclass(frozen=True)
class NB:
    """§3.1: the negative binomial distribution, with mean rp/(1 − p)."""

    r: Reals
    p: Probability

    def __post_init__(self) -> None:
        require_non_negative("r", self.r)

    def draw(self, *, rng: Rng, size: Size = None) -> Counts:
        batch = batch_shape(size, self.r, self.p.log_complement)
        log_rate = Gamma(self.r).draw_log(rng=rng, size=batch) + _p_power(1, self.p)
        return Poisson(np.exp(np.minimum(log_rate - self.p.log_complement, 700))).draw(rng=rng)

    def log_pmf(self, n: Integers) -> Floats:
        ways = _log_multiset(self.r, n)
        return _checked(ways + _p_power(n, self.p) + self.r * self.p.log_complement, ways)


@dataclass(frozen=True)
class CRT:
    """Appendix B: the number of tables that n customers occupy."""

    n: Integers
    r: Reals

    def __post_init__(self) -> None:
        require_counts("n", self.n)
        require_non_negative("r", self.r)
        require_finite("r", self.r)

    def draw(self, *, rng: Rng, size: Size = None) -> Counts:
        batch = batch_shape(size, self.n, self.r)
        return crt_each(flat(self.n, batch, np.int64), flat(self.r, batch), rng).reshape(batch)

    def log_pmf(self, tables: Integers) -> Floats:
        return _log_cycles(self.n, tables) + _log_table_weight(self.n, tables, self.r)


@dataclass(frozen=True)
class SumLog:
    """Appendix B: the sum of ℓ independent Logarithmic(p) variables."""

    tables: Integers
    p: Probability

    def __post_init__(self) -> None:
        require_counts("tables", self.tables)

    def draw(self, *, rng: Rng, size: Size = None) -> Counts:
        batch = batch_shape(size, self.tables, self.p.log_complement)
        tables = flat(self.tables, batch, np.int64)
        log1m_p = flat(self.p.log_complement, batch)
        return sum_logarithmic_each(tables, log1m_p, rng).reshape(batch)

    def log_pmf(self, n: Integers) -> Floats:
        tables = np.asarray(self.tables, dtype=float)
        require_positive("p", np.where(tables > 0, -self.p.log_complement, 1))
        normaliser = xlogy(tables, -self.p.log_complement) - gammaln(tables + 1)
        return _log_cycles(n, self.tables) + _p_power(n, self.p) - normaliser


@dataclass(frozen=True)
class Logarithmic:
    """Appendix B: f(u) ∝ pᵘ/u for u = 1, 2, …"""

    p: Probability

    def __post_init__(self) -> None:
        require_positive("p", -self.p.log_complement)

    def draw(self, *, rng: Rng, size: Size = None) -> Counts:
        return SumLog(1, self.p).draw(rng=rng, size=size)

    def log_pmf(self, u: Integers) -> Floats:
        log_pmf = _p_power(u, self.p) - np.log(np.maximum(u, 1.0)) - np.log(-self.p.log_complement)
        return np.where(np.greater(u, 0), log_pmf, -np.inf)


@dataclass(frozen=True)
class PoissonLogarithmic:
    """Appendix B: the pair (n, ℓ) of a negative binomial count and its tables."""

    r: Reals
    p: Probability

    def __post_init__(self) -> None:
        require_non_negative("r", self.r)

    def draw(self, *, rng: Rng, size: Size = None) -> tuple[Counts, Counts]:
        tables = Poisson(self.r * -self.p.log_complement).draw(rng=rng, size=size)
        return SumLog(tables, self.p).draw(rng=rng), tables

    def log_pmf(self, n: Integers, tables: Integers) -> Floats:
        powers = xlogy(np.maximum(tables, 0.0), self.r) + _p_power(n, self.p)
        return _checked(_log_cycles(n, tables) + powers + self.r * self.p.log_complement)


@dataclass(frozen=True)
class _Urn:
    n: Integers
    r: Floats

    def __post_init__(self) -> None:
        require_counts("n", self.n)
        require_non_negative("r", self.r)
        require_positive("the sum of r", np.sum(self.r))
        require_finite("the sum of r", np.sum(self.r))


@dataclass(frozen=True)
class DirMult(_Urn):
    """§3.1: the counts of a Dirichlet-categorical sequence. `r` is (K,)."""

    def draw(self, *, rng: Rng, size: Size = None) -> Counts:
        z = _urn(self.n, self.r, size, rng, crp=False)
        return np.stack([(z == k).sum(axis=-1) for k in range(len(self.r))], axis=-1)

    def log_pmf(self, counts: Counts) -> Floats:
        all_ways = _log_multiset(np.sum(self.r), self.n)
        log_pmf = _log_multiset(self.r, counts).sum(axis=-1) - all_ways
        totals = np.sum(np.asarray(counts, dtype=object), axis=-1)  # these cannot wrap around
        return _checked(np.where(totals == self.n, log_pmf, -np.inf), all_ways)


@dataclass(frozen=True)
class DirCat(_Urn):
    """§3.1: a sequence of n draws from a Pólya urn. `r` is (K,)."""

    def draw(self, *, rng: Rng, size: Size = None) -> Counts:
        return _urn(self.n, self.r, size, rng, crp=False)

    def log_pmf(self, z: Counts) -> float:
        if len(z) != self.n or not all(0 <= k < len(self.r) for k in z):
            return -np.inf
        urn = np.array(self.r, dtype=float)
        total = 0.0
        for k in z:
            total += xlogy(1, urn[k]) - np.log(urn.sum())
            urn[k] += 1
        return float(total)


@dataclass(frozen=True)
class CRP:
    """§5.2: a random partition of n customers, as table labels in order of first use."""

    n: Integers
    r: float

    def __post_init__(self) -> None:
        require_counts("n", self.n)
        require_non_negative("r", self.r)
        require_finite("r", self.r)

    def draw(self, *, rng: Rng, size: Size = None) -> Counts:
        return _urn(self.n, self.r, size, rng, crp=True)

    def log_pmf(self, b: Counts) -> float:
        if len(b) != self.n:
            return -np.inf
        labels = list(b)
        # A customer joins a table by its size, or opens one by the weight r.
        choices = [labels[:i].count(b[i]) or self.r for i in range(1, len(b))]
        return float(np.sum(xlogy(1, choices) - np.log(np.arange(1, len(b)) + self.r)))
