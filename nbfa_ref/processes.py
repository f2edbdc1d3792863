"""The paper's stochastic processes (§4 and Appendix B), each as the masses of its atoms.

An atom's location φ_k is independent of its mass, so the models draw it apart.
"""

from .distributions import CRT, NB, SumLog
from .hyperparameters import Truncation
from .standard import Gamma
from .state import Probability
from .truncations import rule_of
from .types import Counts, Floats, Rng

__all__ = [
    "crt_process",
    "gamma_nb_process",
    "gamma_process",
    "hierarchical_gamma_nb_process",
    "nb_process",
    "sum_logarithmic_process",
]


def gamma_process(mass: float, rate: float, truncation: Truncation, *, rng: Rng) -> Floats:
    """§4: the weights (K,) of G ~ ΓP(G0, 1/rate), for a continuous G0 with G0(Ω) = mass."""
    return rule_of(truncation).weights(mass, rate, rng)


def nb_process(base: Floats, p: Probability, *, rng: Rng) -> Counts:
    """§4: X ~ NBP(base, p), with X(φ_k) ~ NB(base_k, p)."""
    return NB(base, p).draw(rng=rng)


def crt_process(counts: Counts, base: Floats, *, rng: Rng) -> Counts:
    """Appendix B: L ~ CRTP(X, G), with L(φ_k) ~ CRT(X(φ_k), G(φ_k))."""
    return CRT(counts, base).draw(rng=rng)


def sum_logarithmic_process(tables: Counts, p: Probability, *, rng: Rng) -> Counts:
    """Appendix B: X ~ SumLogP(L, p), with X(φ_k) ~ SumLog(L(φ_k), p)."""
    return SumLog(tables, p).draw(rng=rng)


def gamma_nb_process(
    gamma0: float, c0: float, p: Probability, truncation: Truncation, *, rng: Rng
) -> tuple[Floats, Counts]:
    """(D.1): G (K,) and X (K, J), with X_j ~ NBP(G, p_j)."""
    r = gamma_process(gamma0, c0, truncation, rng=rng)
    return r, nb_process(r[:, None], p, rng=rng)


def hierarchical_gamma_nb_process(
    gamma0: float, c0: float, c: Floats, p: Probability, truncation: Truncation, *, rng: Rng
) -> tuple[Floats, Floats, Counts]:
    """§4: G (K,), Θ (K, J) and X (K, J), with X_j ~ NBP(Θ_j, p_j) and Θ_j ~ ΓP(G, 1/c_j)."""
    r = gamma_process(gamma0, c0, truncation, rng=rng)
    theta = Gamma(r[:, None], c).draw(rng=rng)
    return r, theta, nb_process(theta, p, rng=rng)
