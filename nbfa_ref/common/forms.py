"""The four forms of the negative binomial likelihood: the law of the data given Φ, Θ and p.

Each form is the record of its own latent variables. It can be drawn, has a log likelihood, and
gives the data n_vj (V, J) and the active factors (K,).
"""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
from scipy.special import xlogy

from ..distributions import CRP, NB, DirCat, SumLog
from ..standard import Categorical, Dirichlet, Multinomial, Poisson
from ..state import Probability
from ..types import Counts, Floats, Rng


class Form(Protocol):
    @classmethod
    def draw(cls, phi: Floats, theta: Floats, p: Probability, *, rng: Rng) -> Self: ...

    def log_likelihood(self, phi: Floats, theta: Floats, p: Probability) -> float: ...

    @property
    def data(self) -> Counts: ...

    @property
    def active(self) -> Counts: ...


def factor_weights(phi: Floats, theta: Floats) -> Floats:
    """φ_vk θ_kj, as (V, J, K)."""
    return phi[:, None, :] * theta.T[None, :, :]


def _per_factor(p: Probability) -> Probability:
    return Probability(np.asarray(p.log_complement)[:, None])


@dataclass(frozen=True)
class FactorCounts:
    """A form that determines n_vjk (V, J, K)."""

    n_vjk: Counts

    @property
    def data(self) -> Counts:
        return self.n_vjk.sum(axis=2)

    @property
    def active(self) -> Counts:
        return self.n_vjk.sum(axis=(0, 1)) > 0


@dataclass(frozen=True)
class NBFA(FactorCounts):
    """§3.1: n_vjk ~ NB(φ_vk θ_kj, p_j)."""

    @classmethod
    def draw(cls, phi: Floats, theta: Floats, p: Probability, *, rng: Rng) -> Self:
        return cls(NB(factor_weights(phi, theta), _per_factor(p)).draw(rng=rng))

    def log_likelihood(self, phi: Floats, theta: Floats, p: Probability) -> float:
        return float(NB(factor_weights(phi, theta), _per_factor(p)).log_pmf(self.n_vjk).sum())


def count_tokens(x: list[Counts], z: list[Counts], phi: Floats) -> Counts:
    """n_vjk (V, J, K), from each sample's covariates and factors."""
    n_vjk = np.zeros((phi.shape[0], len(x), phi.shape[1]), dtype=np.int64)
    for j, (x_j, z_j) in enumerate(zip(x, z, strict=True)):
        np.add.at(n_vjk[:, j], (x_j, z_j), 1)
    return n_vjk


def _log_lengths(x: list[Counts], theta: Floats, p: Probability) -> float:
    return float(NB(theta.sum(axis=0), p).log_pmf(np.array([len(x_j) for x_j in x])).sum())


@dataclass(frozen=True)
class MixedMembership(FactorCounts):
    """§3.2, the DMMM model: each sample has its own factors φ_k^[j] and scores θ^[j]."""

    x: list[Counts]
    z: list[Counts]

    @classmethod
    def draw(cls, phi: Floats, theta: Floats, p: Probability, *, rng: Rng) -> Self:
        x = []
        z = []
        for j, n_j in enumerate(NB(theta.sum(axis=0), p).draw(rng=rng)):
            x_j = np.zeros(n_j, dtype=np.int64)
            z_j = np.zeros(n_j, dtype=np.int64)
            if n_j:
                z_j = Categorical(Dirichlet(theta[:, j]).draw(rng=rng)).draw(rng=rng, size=n_j)
            for k, n_jk in zip(*np.unique(z_j, return_counts=True), strict=True):
                own_factor = Dirichlet(phi[:, k] * theta[k, j]).draw(rng=rng)
                x_j[z_j == k] = Categorical(own_factor).draw(rng=rng, size=n_jk)
            x.append(x_j)
            z.append(z_j)
        return cls(count_tokens(x, z, phi), x, z)

    def log_likelihood(self, phi: Floats, theta: Floats, p: Probability) -> float:
        """With φ_k^[j] and θ^[j] marginalised."""
        total = _log_lengths(self.x, theta, p)
        for j, (x_j, z_j) in enumerate(zip(self.x, self.z, strict=True)):
            if len(z_j):
                total += DirCat(len(z_j), theta[:, j]).log_pmf(z_j)
            for k in np.unique(z_j):
                total += DirCat(np.sum(z_j == k), phi[:, k] * theta[k, j]).log_pmf(x_j[z_j == k])
        return total


@dataclass(frozen=True)
class TableFirst(FactorCounts):
    """§5.2: tokens sit at tables, and each table (not each dish, as printed) draws a covariate."""

    x: list[Counts]
    z: list[Counts]
    b: list[Counts]

    @classmethod
    def draw(cls, phi: Floats, theta: Floats, p: Probability, *, rng: Rng) -> Self:
        x = []
        z = []
        b = []
        for j, n_j in enumerate(NB(theta.sum(axis=0), p).draw(rng=rng)):
            b_j = CRP(n_j, theta[:, j].sum()).draw(rng=rng)
            s = [Categorical(theta[:, j]).draw(rng=rng) for _ in np.unique(b_j)]
            w = [Categorical(phi[:, k]).draw(rng=rng) for k in s]
            x.append(np.array(w, dtype=np.int64)[b_j])
            z.append(np.array(s, dtype=np.int64)[b_j])
            b.append(b_j)
        return cls(count_tokens(x, z, phi), x, z, b)

    def log_likelihood(self, phi: Floats, theta: Floats, p: Probability) -> float:
        total = _log_lengths(self.x, theta, p)
        for j, (x_j, z_j, b_j) in enumerate(zip(self.x, self.z, self.b, strict=True)):
            _, first, table = np.unique(b_j, return_index=True, return_inverse=True)
            w = x_j[first]
            s = z_j[first]
            if np.any(w[table] != x_j) or np.any(s[table] != z_j):
                return -np.inf
            total += CRP(len(b_j), theta[:, j].sum()).log_pmf(b_j)
            total += xlogy(1, phi[w, s] * theta[s, j] / theta[:, j].sum()).sum()
        return total


@dataclass(frozen=True)
class CompoundPoisson:
    """§5.3: n_vj ~ SumLog(ℓ_vj, p_j), with Poisson tables ℓ_vj that are dealt to the factors."""

    data: Counts
    tables_vjk: Counts

    @property
    def active(self) -> Counts:
        return self.tables_vjk.sum(axis=(0, 1)) > 0

    @classmethod
    def draw(cls, phi: Floats, theta: Floats, p: Probability, *, rng: Rng) -> Self:
        weights = factor_weights(phi, theta)
        tables = Poisson(-weights.sum(axis=2) * p.log_complement).draw(rng=rng)
        tables_vjk = np.zeros(weights.shape, dtype=np.int64)
        tables_vjk[tables > 0] = Multinomial(tables[tables > 0], weights[tables > 0]).draw(rng=rng)
        return cls(SumLog(tables, p).draw(rng=rng), tables_vjk)

    def log_likelihood(self, phi: Floats, theta: Floats, p: Probability) -> float:
        weights = factor_weights(phi, theta)
        tables = self.tables_vjk.sum(axis=2)
        used = tables > 0
        return float(
            Poisson(-weights.sum(axis=2) * p.log_complement).log_pmf(tables).sum()
            + Multinomial(tables[used], weights[used]).log_pmf(self.tables_vjk[used]).sum()
            + SumLog(tables, p).log_pmf(self.data).sum()
        )
