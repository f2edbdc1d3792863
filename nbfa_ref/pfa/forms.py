"""§2: the two forms of the Poisson likelihood. Given Θ, neither depends on p."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import xlogy

from ..common.forms import FactorCounts, count_tokens, factor_weights
from ..standard import Categorical, Poisson
from ..state import Probability
from ..types import Counts, Floats, Rng


@dataclass(frozen=True)
class PFA(FactorCounts):
    """§2.1: n_vjk ~ Pois(φ_vk θ_kj)."""

    @classmethod
    def draw(cls, phi: Floats, theta: Floats, p: Probability, *, rng: Rng) -> Self:
        return cls(Poisson(factor_weights(phi, theta)).draw(rng=rng))

    def log_likelihood(self, phi: Floats, theta: Floats, p: Probability) -> float:
        return float(Poisson(factor_weights(phi, theta)).log_pmf(self.n_vjk).sum())


@dataclass(frozen=True)
class MultinomialMembership(FactorCounts):
    """§2.2: n_j ~ Pois(θ_·j) tokens, each with z ~ Cat(θ_j/θ_·j) and x ~ Cat(φ_z)."""

    x: list[Counts]
    z: list[Counts]

    @classmethod
    def draw(cls, phi: Floats, theta: Floats, p: Probability, *, rng: Rng) -> Self:
        x = []
        z = []
        for j, n_j in enumerate(Poisson(theta.sum(axis=0)).draw(rng=rng)):
            z_j = [Categorical(theta[:, j]).draw(rng=rng) for _ in range(n_j)]
            x_j = [Categorical(phi[:, k]).draw(rng=rng) for k in z_j]
            x.append(np.array(x_j, dtype=np.int64))
            z.append(np.array(z_j, dtype=np.int64))
        return cls(count_tokens(x, z, phi), x, z)

    def log_likelihood(self, phi: Floats, theta: Floats, p: Probability) -> float:
        total = 0.0
        for theta_j, x_j, z_j in zip(theta.T, self.x, self.z, strict=True):
            total += float(Poisson(theta_j.sum()).log_pmf(len(x_j)))
            total += xlogy(1, phi[x_j, z_j] * theta_j[z_j] / theta_j.sum()).sum()
        return float(total)
