"""The hGNBP's updates. `nbfa_ref.hgnbp.updates` states each law in full."""

from dataclasses import replace

import numpy as np

from nbfa_ref.hyperparameters import Hyperparameters
from nbfa_ref.types import Floats, Rng, absent

from ..common.per_chain import sum_per_chain, total_mass
from ..common.sweep import Sweep
from ..common.tables import redraw_tables
from ..common.tokens import redraw_seats, redraw_tables_given_z, redraw_z
from ..common.truncations import rule_of
from ..common.updates import draw_theta, redraw_gamma0, redraw_r, sample_phi
from ..counts import SparseCounts
from ..kernels.seats import SeatingRule
from ..standard import Beta, Gamma
from ..state import State


def _theta_total(state: State) -> Floats:
    return sum_per_chain(state, state.theta) if state.theta.size else state.theta_total


def _theta_rate(state: State) -> Floats:
    return state.c - state.log1m_p


def data_rate(state: State) -> Floats:
    return np.log(_theta_rate(state) / state.c).sum(axis=1)


def sample_z(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    """§5.1: P(z_ji = k | −) ∝ n_vjk^(−ji) + φ_vk θ_kj, for each token in turn."""
    return redraw_z(state, data, state.theta, rng)


def sample_tables_given_z(
    state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng
) -> State:
    """§5.1: ℓ_vjk | − ~ CRT(n_vjk, φ_vk θ_kj)."""
    return redraw_tables_given_z(state, data, state.theta, rng)


def sample_tables(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    """§5.3: ℓ_vj | − ~ CRT(n_vj, Σ_k φ_vk θ_kj), then (ℓ_vjk)_k ~ Mult(ℓ_vj, ∝ φ_vk θ_kj)."""
    return redraw_tables(state, data, state.theta, hyper.truncation, rng)


def sample_seats(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    """§5.2: (z_ji, b_ji) for each token in turn."""
    adaptive = rule_of(hyper.truncation).adaptive
    rule = SeatingRule(own=1.0, everyone=0.0, bursty=True, breaks_sticks=adaptive)
    state = replace(state, theta_total=_theta_total(state))
    return redraw_seats(state, data, 1.0 / _theta_rate(state), rule, rng)


def sample_p(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    """(C.1): p_j | − ~ Beta(a0 + n_j, b0 + θ_·j)."""
    conditional = Beta(hyper.p.a + data.lengths, hyper.p.b + _theta_total(state))
    return replace(state, log1m_p=np.asarray(conditional.draw(rng=rng).log_complement))


def sample_c(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    """Appendix C.1: c_j | − ~ Gamma(e0 + G(Ω), f0 + θ_·j)."""
    shape = hyper.c.shape + total_mass(state)[:, None]
    return replace(state, c=Gamma(shape, hyper.c.rate + _theta_total(state)).draw(rng=rng))


def sample_gamma0(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    """Appendix C.1: γ0 | − ~ Gamma(a0 + K⁺, b0 + ln(1 + q/c0))."""
    return redraw_gamma0(state, data_rate(state), hyper, rng)


def sample_r(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    """Appendix C.1: r_k | − ~ Gamma(ℓ̃_·k, c0 + q) for the active factors, then the unused atoms."""
    return redraw_r(state, data, data_rate(state), hyper, rng, collapsed=False)


def sample_r_and_r_star(
    state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng
) -> State:
    """Appendix C.2: r_k | − ~ Gamma(ℓ̃_·k, c0 + q), and r* ~ Gamma(γ0, c0 + q)."""
    return redraw_r(state, data, data_rate(state), hyper, rng, collapsed=True)


def sample_theta(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    """(C.2): θ_kj | − ~ Gamma(r_k + ℓ_·jk, c_j − ln(1 − p_j))."""
    theta = draw_theta(state, 1 / _theta_rate(state), rng)
    return replace(state, theta=theta, theta_total=absent())


def sample_theta_total(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    """Appendix C.2: θ_·j | − ~ Gamma(G(Ω) + Σ_k ℓ_·jk, c_j − ln(1 − p_j))."""
    shape = total_mass(state)[:, None] + sum_per_chain(state, state.tables_jk)
    return replace(
        state, theta=absent(), theta_total=Gamma(shape, _theta_rate(state)).draw(rng=rng)
    )


# §6.1: a collapsed chain draws Φ and Θ on the side, with the unused atoms, in order to predict.
FACTOR_DRAWS: Sweep = (sample_r, sample_phi, sample_theta)
