"""The conditionals that every model shares. Each returns a distribution and draws nothing.

q is the rate at which the data add to G's own rate: q = −Σ_j ln(1 − p̃_j) in the hGNBP.
"""

import numpy as np

from ..distributions import CRT
from ..hyperparameters import GammaPrior
from ..standard import Beta, Categorical, Dirichlet, Gamma, Multinomial
from ..state import Probability
from ..types import Counts, Floats, Reals


def z_conditional(other_tokens: Counts, weights: Floats) -> Categorical:
    """§5.1: P(z_ji = k | −) ∝ n_vjk^(−ji) + φ_vk θ_kj. Both arguments are (K,)."""
    return Categorical(other_tokens + weights)


def factor_tables_conditional(n_vjk: Counts, weights: Floats) -> CRT:
    """§5.1: ℓ_vjk | − ~ CRT(n_vjk, φ_vk θ_kj). Both arguments are (cells, K)."""
    return CRT(n_vjk, weights)


def cell_tables_conditional(n_vj: Counts, weights: Floats) -> CRT:
    """§5.3: ℓ_vj | − ~ CRT(n_vj, Σ_k φ_vk θ_kj), for weights (cells, K)."""
    return CRT(n_vj, weights.sum(axis=-1))


def dishes_conditional(tables_vj: Counts, weights: Floats) -> Multinomial:
    """§5.3: (ℓ_vj1, …, ℓ_vjK) | − ~ Mult(ℓ_vj, ∝ φ_vk θ_kj), for weights (cells, K)."""
    return Multinomial(tables_vj, weights)


def c0_conditional(prior: GammaPrior, gamma0: float, mass: float) -> Gamma:
    """Appendix C.1: c0 | − ~ Gamma(e0 + γ0, f0 + G(Ω))."""
    return Gamma(prior.shape + gamma0, prior.rate + mass)


def top_tables_conditional(tables_kj: Counts, r: Floats) -> CRT:
    """Appendix C.1: ℓ̃_jk | − ~ CRT(ℓ_·jk, r_k), as (K, J)."""
    return CRT(tables_kj, r[:, None])


def base_tables_conditional(top_tables: Counts, gamma0: float) -> CRT:
    """Appendix B, for a fixed K: the tables of G0's atom k are CRT(ℓ̃_·k, γ0/K)."""
    return CRT(top_tables, gamma0 / len(top_tables))


def gamma0_conditional(prior: GammaPrior, base_tables: int, c0: float, q: float) -> Gamma:
    """Appendix C.1: γ0 | − ~ Gamma(a0 + K⁺, b0 − ln(1 − p̃̃)), with p̃̃ = q/(c0 + q). G is out."""
    return Gamma(prior.shape + base_tables, prior.rate + np.log1p(q / c0))


def r_conditional(top_tables: Reals, base_mass: float, c0: float, q: float) -> Gamma:
    """Appendix C.1: r_k | − ~ Gamma(ℓ̃_·k + G0(φ_k), c0 + q). Θ is out.

    G0(φ_k) is 0 for an active atom of the process, γ0/K for a fixed K, and γ0 for r*.
    """
    return Gamma(top_tables + base_mass, c0 + q)


def stick_conditional(gamma0: float) -> Beta:
    """§5.2: a new factor takes the share β ~ Beta(1, γ0) of r*."""
    return Beta(1.0, gamma0)


def phi_conditional(eta: float, tables_vk: Counts) -> Dirichlet:
    """Appendix C.1: φ_k | − ~ Dir(η + ℓ_1·k, …, η + ℓ_V·k), as (K, V)."""
    return Dirichlet(eta + tables_vk.T)


def eta_probability_conditional(eta: float, tables_vk: Counts) -> Beta:
    """(E.2): q_k | − ~ Beta(ℓ_··k, Vη), for the active factors."""
    return Beta(tables_vk.sum(axis=0), len(tables_vk) * eta)


def eta_tables_conditional(eta: float, tables_vk: Counts) -> CRT:
    """(E.2): t_vk | − ~ CRT(ℓ_v·k, η)."""
    return CRT(tables_vk, eta)


def eta_conditional(prior: GammaPrior, t: Counts, q: Probability) -> Gamma:
    """(E.2): η | − ~ Gamma(a0 + Σ t_vk, b0 − V Σ_k ln(1 − q_k)). Φ is out."""
    return Gamma(prior.shape + t.sum(), prior.rate - len(t) * np.sum(q.log_complement))
