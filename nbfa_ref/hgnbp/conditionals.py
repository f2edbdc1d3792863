"""The conditionals that are the hGNBP's own. Each returns a distribution and draws nothing."""

import numpy as np

from ..common.seating import Restaurant, seat_choices
from ..hyperparameters import BetaPrior, GammaPrior
from ..standard import Beta, Categorical, Gamma
from ..state import Probability, State
from ..types import Counts, Floats


def data_rate(c: Floats, p: Probability) -> float:
    """q = −Σ_j ln(1 − p̃_j), where p̃_j = −ln(1 − p_j) / (c_j − ln(1 − p_j)) (Appendix B)."""
    return float(np.sum(np.log1p(-p.log_complement / c)))


def p_conditional(prior: BetaPrior, lengths: Counts, theta_total: Floats) -> Beta:
    """(C.1): p_j | − ~ Beta(a0 + n_j, b0 + θ_·j)."""
    return Beta(prior.a + lengths, prior.b + theta_total)


def c_conditional(prior: GammaPrior, mass: float, theta_total: Floats) -> Gamma:
    """Appendix C.1: c_j | − ~ Gamma(e0 + G(Ω), f0 + θ_·j)."""
    return Gamma(prior.shape + mass, prior.rate + theta_total)


def theta_conditional(r: Floats, tables_kj: Counts, c: Floats, p: Probability) -> Gamma:
    """(C.2): θ_kj | − ~ Gamma(r_k + ℓ_·jk, c_j − ln(1 − p_j)), as (K, J)."""
    return Gamma(r[:, None] + tables_kj, c - p.log_complement)


def theta_total_conditional(mass: float, tables_kj: Counts, c: Floats, p: Probability) -> Gamma:
    """Appendix C.2: θ_·j | − ~ Gamma(G(Ω) + Σ_k ℓ_·jk, c_j − ln(1 − p_j))."""
    return Gamma(mass + tables_kj.sum(axis=0), c - p.log_complement)


def seat_conditional(seen: Restaurant, state: State) -> Categorical:
    """§5.2: P(z_ji = k, b_ji = t | −), with Φ and Θ out."""
    rate = (state.c - state.p.log_complement)[seen.j]
    return seat_choices(
        join=seen.table_sizes,
        new_table=seen.predictive(state.eta) * (seen.r + seen.tables_jk) / rate,
        new_factor=seen.r_star / seen.n_covariates / rate,
    )
