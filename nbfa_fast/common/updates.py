"""The updates that the models share. `nbfa_ref.common.updates` states each law in full.

q (R,) is the rate at which the data add to G's own rate.
"""

from dataclasses import replace

import numpy as np

from nbfa_ref.hyperparameters import GammaPrior, Hyperparameters
from nbfa_ref.types import SMALLEST_ETA, Floats, Rng, absent

from ..counts import SparseCounts
from ..parallel.bulk import crt_column_sums, dirichlet_columns, gamma_rows
from ..standard import Beta, Gamma
from ..state import State
from .per_chain import per_factor, sum_per_chain, total_mass
from .truncations import rule_of


def gnbp_data_rate(state: State) -> Floats:
    return -state.log1m_p.sum(axis=1)


def sample_p(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    """Derived for (D.1): p_j | − ~ Beta(a0 + n_j, b0 + G(Ω))."""
    conditional = Beta(hyper.p.a + data.lengths, hyper.p.b + total_mass(state)[:, None])
    return replace(state, log1m_p=np.asarray(conditional.draw(rng=rng).log_complement))


def sample_c0(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    """Appendix C.1: c0 | − ~ Gamma(e0 + γ0, f0 + G(Ω))."""
    conditional = Gamma(hyper.c0.shape + state.gamma0, hyper.c0.rate + total_mass(state))
    return replace(state, c0=conditional.draw(rng=rng))


def sample_top_tables(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    """Appendix C.1: ℓ̃_jk | − ~ CRT(ℓ_·jk, r_k). The state keeps their sums ℓ̃_·k."""
    return replace(state, top_tables=crt_column_sums(state.tables_jk, state.r, rng))


def redraw_gamma0(state: State, q: Floats, hyper: Hyperparameters, rng: Rng) -> State:
    base_tables = rule_of(hyper.truncation).base_tables(state, rng)
    shape = hyper.gamma0.shape + sum_per_chain(state, base_tables)
    rate = hyper.gamma0.rate + np.log(state.c0 + q) - np.log(state.c0)
    return replace(state, gamma0=Gamma(shape, rate).draw(rng=rng))


def redraw_r(
    state: State,
    data: SparseCounts,
    q: Floats,
    hyper: Hyperparameters,
    rng: Rng,
    *,
    collapsed: bool,
) -> State:
    state = replace(state, phi=absent(), theta=absent(), live=absent())
    state = replace(state, r_star=np.zeros(state.n_chains))
    return rule_of(hyper.truncation).redraw_weights(state, data, state.c0 + q, rng, collapsed)


def sample_gamma0(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    """Derived for (D.1): γ0 | − ~ Gamma(a0 + K⁺, b0 + ln(1 + q/c0))."""
    return redraw_gamma0(state, gnbp_data_rate(state), hyper, rng)


def sample_r(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    """Derived for (D.1): r_k | − ~ Gamma(ℓ̃_·k, c0 + q), and new atoms."""
    return redraw_r(state, data, gnbp_data_rate(state), hyper, rng, collapsed=False)


def sample_r_and_r_star(
    state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng
) -> State:
    """Derived for (D.1): r_k as in `sample_r`, and r* ~ Gamma(γ0, c0 + q)."""
    return redraw_r(state, data, gnbp_data_rate(state), hyper, rng, collapsed=True)


def sample_eta(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    """(E.2): η | − ~ Gamma(a0 + Σ t_vk, b0 − V Σ_k ln(1 − q_k)), unless η is fixed."""
    if not isinstance(hyper.eta, GammaPrior):
        return state
    eta = per_factor(state, state.eta)
    tables_k = state.tables_vk.sum(axis=0)
    active = tables_k > 0
    log1m_q = np.zeros(len(eta))
    q = Beta(tables_k[active], data.n_covariates * eta[active]).draw(rng=rng)
    log1m_q[active] = q.log_complement
    shape = hyper.eta.shape + sum_per_chain(state, crt_column_sums(state.tables_vk, eta, rng))
    rate = hyper.eta.rate - data.n_covariates * sum_per_chain(state, log1m_q)
    return replace(state, eta=np.maximum(Gamma(shape, rate).draw(rng=rng), SMALLEST_ETA))


def sample_phi(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    """Appendix C.1: φ_k | − ~ Dir(η + ℓ_1·k, …, η + ℓ_V·k)."""
    phi = dirichlet_columns(state.tables_vk, per_factor(state, state.eta), rng)
    return replace(state, phi=phi)


def draw_theta(state: State, scale: Floats, rng: Rng) -> Floats:
    """(J, F) Gamma(r_k + ℓ_·jk) draws, times each sample's `scale` (R, J)."""
    if state.tables_jk.shape != (scale.shape[1], len(state.r)):
        raise ValueError("the state lacks the tables; use this sampler's own state")
    return gamma_rows(state.tables_jk, state.r, state.factor_start, scale, rng)
