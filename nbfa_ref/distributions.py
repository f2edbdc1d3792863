"""The paper's discrete distributions (§3.1, §5.2 and Appendix B of arXiv:1604.07464).

Parameters broadcast, and `size` is the shape of the batch of draws, as in NumPy. Labels count
from 0. Sequences of different lengths are padded with −1.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, xlogy

from .combinatorics import log_multiset, log_rising, log_stirling
from .precision import add_up_to, require_64_bits, require_digits, xlogy_p
from .standard import Dirichlet, Gamma, Multinomial, Poisson
from .state import Probability
from .types import (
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

__all__ = ["CRP", "CRT", "NB", "DirCat", "DirMult", "Logarithmic", "PoissonLogarithmic", "SumLog"]


def _sum_by_owner(values: Counts, group_sizes: Counts) -> Counts:
    """Sums consecutive groups of `values`; the result has the shape of `group_sizes`."""
    sums = np.zeros(group_sizes.size, dtype=np.int64)
    owners = np.repeat(np.arange(sums.size), group_sizes.ravel())
    require_64_bits(np.bincount(owners, weights=values))
    np.add.at(sums, owners, values)
    return sums.reshape(group_sizes.shape)


@dataclass(frozen=True)
class NB:
    """§3.1: f(n) = Γ(n + r) / (n! Γ(r)) pⁿ (1 − p)ʳ."""

    r: Reals
    p: Probability

    def __post_init__(self) -> None:
        require_non_negative("r", self.r)

    def draw(self, *, rng: Rng, size: Size = None) -> Counts:
        """§5.4: n ~ Pois(λ), where λ is gamma with shape r and scale p/(1 − p)."""
        shape = batch_shape(size, self.r, self.p.log_complement)
        log_odds = xlogy(1, self.p.value) - self.p.log_complement
        with np.errstate(over="ignore"):
            rate = np.exp(Gamma(self.r).draw_log(rng=rng, size=shape) + log_odds)
        return Poisson(rate).draw(rng=rng)

    def log_pmf(self, n: Integers) -> Floats:
        n = np.asarray(n)
        coefficient = log_multiset(self.r, n)
        log_pmf = coefficient + xlogy_p(np.maximum(n, 0), self.p) + self.r * self.p.log_complement
        require_digits(log_pmf, coefficient, gammaln(np.minimum(n + 1.0, self.r + 1)))
        return log_pmf


@dataclass(frozen=True)
class CRT:
    """Appendix B: the number of tables, ℓ = Σ_i Bernoulli(r / (r + i − 1)) for i = 1, …, n."""

    n: Integers
    r: Reals

    def __post_init__(self) -> None:
        require_counts("n", self.n)
        require_non_negative("r", self.r)
        require_finite("r", self.r)

    def draw(self, *, rng: Rng, size: Size = None) -> Counts:
        zeros = np.zeros(batch_shape(size, self.n, self.r), dtype=np.int64)
        n = (zeros + np.asarray(self.n, dtype=np.int64)).ravel()
        require_64_bits(n.sum(dtype=float))
        r = np.repeat(zeros + self.r, n)
        already_seated = np.arange(n.sum()) - np.repeat(n.cumsum() - n, n)
        # The first customer opens a table even where r has underflowed to 0.
        opens = (already_seated == 0) | (rng.random(r.size) * (r + already_seated) < r)
        return _sum_by_owner(opens.astype(np.int64), n).reshape(zeros.shape)

    def log_pmf(self, tables: Integers) -> Floats:
        """f(ℓ) = Γ(r) r^ℓ |s(n, ℓ)| / Γ(n + r), with one factor r cancelled."""
        later_tables = np.maximum(tables, 1.0) - 1
        later_customers = np.maximum(self.n, 1) - 1
        return (
            log_stirling(self.n, tables)
            + xlogy(later_tables, self.r)
            - log_rising(self.r + 1, later_customers)
        )


@dataclass(frozen=True)
class Logarithmic:
    """Appendix B: f(u) = pᵘ / (−u ln(1 − p)) for u = 1, 2, …"""

    p: Probability

    def __post_init__(self) -> None:
        require_positive("p", self.p.value)

    def draw(self, *, rng: Rng, size: Size = None) -> Counts:
        """A geometric draw whose success probability is (1 − p)^U, with U uniform."""
        uniform = rng.random(batch_shape(size, self.p.log_complement))
        success = np.exp(uniform * self.p.log_complement)
        if np.any(success < 2.0**-57):
            raise OverflowError("the count would not fit in 64 bits")
        return np.asarray(rng.geometric(success))

    def log_pmf(self, u: Integers) -> Floats:
        safe = np.maximum(u, 1.0)
        log_pmf = xlogy_p(safe, self.p) - np.log(safe) - np.log(-self.p.log_complement)
        return np.where(safe == u, log_pmf, -np.inf)


@dataclass(frozen=True)
class SumLog:
    """Appendix B: the sum of ℓ independent Logarithmic(p) variables."""

    tables: Integers
    p: Probability

    def __post_init__(self) -> None:
        require_counts("tables", self.tables)

    def draw(self, *, rng: Rng, size: Size = None) -> Counts:
        shape = batch_shape(size, self.tables, self.p.log_complement)
        tables = np.broadcast_to(self.tables, shape).astype(np.int64)
        require_64_bits(tables.sum(dtype=float))
        p = Probability(np.repeat(np.broadcast_to(self.p.log_complement, shape), tables.ravel()))
        return _sum_by_owner(Logarithmic(p).draw(rng=rng), tables)

    def log_pmf(self, n: Integers) -> Floats:
        """f(n) = pⁿ ℓ! |s(n, ℓ)| / (n! [−ln(1 − p)]^ℓ)."""
        require_positive("p", np.where(self.tables, self.p.value, 1))
        size = np.maximum(n, 0.0)
        tables = np.asarray(self.tables, dtype=float)
        return (
            xlogy_p(size, self.p)
            + gammaln(tables + 1)
            + log_stirling(n, self.tables)
            - gammaln(size + 1)
            - xlogy(tables, -self.p.log_complement)
        )


@dataclass(frozen=True)
class PoissonLogarithmic:
    """Appendix B: the pair (n, ℓ) with n ~ SumLog(ℓ, p) and ℓ ~ Pois(−r ln(1 − p))."""

    r: Reals
    p: Probability

    def __post_init__(self) -> None:
        require_non_negative("r", self.r)

    def draw(self, *, rng: Rng, size: Size = None) -> tuple[Counts, Counts]:
        tables = Poisson(-self.r * self.p.log_complement).draw(rng=rng, size=size)
        return SumLog(tables, self.p).draw(rng=rng), tables

    def log_pmf(self, n: Integers, tables: Integers) -> Floats:
        """(B.1): f(n, ℓ) = |s(n, ℓ)| r^ℓ pⁿ (1 − p)ʳ / n!."""
        size = np.maximum(n, 0.0)
        log_pmf = (
            log_stirling(n, tables)
            + xlogy(np.maximum(tables, 0.0), self.r)
            + xlogy_p(size, self.p)
            + self.r * self.p.log_complement
            - gammaln(size + 1)
        )
        require_digits(log_pmf)
        return log_pmf


@dataclass(frozen=True)
class DirMult:
    """§3.1: counts (n_1, …, n_K) ~ Mult(n, θ) with θ ~ Dir(r). `r` is (K,)."""

    n: Integers
    r: Floats

    def __post_init__(self) -> None:
        require_counts("n", self.n)
        require_non_negative("r", self.r)
        require_finite("the sum of r", np.sum(self.r))

    def draw(self, *, rng: Rng, size: Size = None) -> Counts:
        theta = Dirichlet(self.r).draw(rng=rng, size=batch_shape(size, self.n))
        return Multinomial(self.n, theta).draw(rng=rng)

    def log_pmf(self, counts: Counts) -> Floats:
        counts = np.asarray(counts)
        total = np.sum(self.r)
        log_pmf = log_multiset(np.asarray(self.r), counts).sum(-1) - log_multiset(total, self.n)
        log_pmf = np.where(add_up_to(counts, self.n), log_pmf, -np.inf)
        require_digits(log_pmf, log_multiset(total, self.n), gammaln(np.minimum(self.n, total) + 1))
        return log_pmf


@dataclass(frozen=True)
class DirCat:
    """§3.1: the sequence z_1, …, z_n ~ Cat(θ) with θ ~ Dir(r). `r` is (K,)."""

    n: Integers
    r: Floats

    def __post_init__(self) -> None:
        require_counts("n", self.n)
        require_non_negative("r", self.r)
        require_finite("the sum of r", np.sum(self.r))

    def draw(self, *, rng: Rng, size: Size = None) -> Counts:
        shape = batch_shape(size, self.n)
        longest = np.max(self.n)
        theta = Dirichlet(self.r).draw(rng=rng, size=shape)
        uniform = rng.random((*shape, longest, 1))
        z = (uniform >= theta.cumsum(axis=-1)[..., None, :-1]).sum(axis=-1)
        return np.where(np.arange(longest) < np.asarray(self.n)[..., None], z, -1)

    def log_pmf(self, z: Counts) -> float:
        """Γ(r_·)/Γ(n + r_·) Π_k Γ(n_k + r_k)/Γ(r_k), for one sequence."""
        counts = (np.asarray(z)[:, None] == np.arange(len(self.r))).sum(axis=0)
        if not len(z) == counts.sum() == self.n:
            return -np.inf
        per_category = log_rising(np.asarray(self.r), counts)
        log_pmf = float(per_category.sum() - log_rising(np.sum(self.r), self.n))
        require_digits(log_pmf)
        return log_pmf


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
        shape = batch_shape(size, self.n)
        longest = np.max(self.n)
        b = np.zeros((*shape, longest), dtype=np.int64)
        for i in range(1, longest):
            # Joining a uniformly chosen customer picks a table in proportion to its size.
            joined = np.take_along_axis(b, rng.integers(i, size=(*shape, 1)), axis=-1)[..., 0]
            opens = rng.random(shape) < self.r / (self.r + i)
            b[..., i] = np.where(opens, b.max(axis=-1) + 1, joined)
        return np.where(np.arange(longest) < np.asarray(self.n)[..., None], b, -1)

    def log_pmf(self, b: Counts) -> float:
        """Γ(r) r^ℓ / Γ(n + r) Π_t Γ(n_t), for one partition under any labels."""
        if len(b) != self.n:
            return -np.inf
        sizes = np.unique(b, return_counts=True)[1]
        later_tables = max(len(sizes) - 1, 0)
        later_customers = max(len(b) - 1, 0)
        normaliser = log_rising(self.r + 1, later_customers)
        return float(xlogy(later_tables, self.r) - normaliser + gammaln(sizes).sum())
