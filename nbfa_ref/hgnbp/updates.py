"""The hGNBP's own updates, in the order of a sweep, each after its conditional."""

from dataclasses import replace

import numpy as np

from ..common import updates as shared
from ..common.sweep import Sweep
from ..common.updates import Restaurant, total_mass
from ..hyperparameters import GammaPrior, Hyperparameters
from ..standard import Categorical, Gamma
from ..state import Probability, State
from ..types import Counts, Floats, Rng, absent


def _theta_total(state: State) -> Floats:
    """(J,) θ_·j."""
    return state.theta.sum(axis=0) if state.theta.size else state.theta_total


def sample_z(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    """§5.1: P(z_ji = k | −) ∝ n_vjk^(−ji) + φ_vk θ_kj, for each token in turn.

    Given Φ, Θ and the other tokens' z. It marginalises the tables.
    """
    return shared.redraw_z(state, data, state.theta, rng)


def sample_tables_given_z(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    """§5.1: ℓ_vjk | − ~ CRT(n_vjk, φ_vk θ_kj).

    Given z, Φ and Θ. It marginalises ℓ̃.
    """
    return shared.redraw_tables_given_z(state, data, state.theta, rng)


def sample_tables(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    """§5.3: ℓ_vj | − ~ CRT(n_vj, Σ_k φ_vk θ_kj), then (ℓ_vjk)_k ~ Mult(ℓ_vj, ∝ φ_vk θ_kj).

    Given Φ and Θ. It marginalises z and ℓ̃.
    """
    return shared.redraw_tables(state, data, state.theta, rng)


def seat_conditional(restaurant: Restaurant, state: State) -> Categorical:
    rate = (state.c - state.p.log_complement)[restaurant.j]
    return shared.seat_choices(
        join=restaurant.table_sizes,
        new_table=restaurant.predictive(state.eta) * (restaurant.r + restaurant.tables_jk) / rate,
        new_factor=restaurant.r_star / restaurant.n_covariates / rate,
    )


def sample_seats(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    """§5.2: (z_ji, b_ji) for each token in turn.

    It joins a table of its cell with weight n_vjkt. With ρ_j = c_j − ln(1 − p_j), it opens one
    at factor k with weight (ℓ_v·k + η)/(ℓ_··k + Vη) · (r_k + ℓ_·jk)/ρ_j, or at a new factor with
    weight r*/(Vρ_j).
    Given G, c, p, η and the other tokens' seats. It marginalises Φ, Θ and ℓ̃.
    """
    state = replace(state, theta_total=_theta_total(state))
    return shared.redraw_seats(state, data, hyper, rng, seat_conditional)


def sample_p(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    """(C.1): p_j | − ~ Beta(a0 + n_j, b0 + θ_·j).

    Given θ_·j. It marginalises nothing.
    """
    p = shared.p_conditional(hyper.p, data.sum(axis=0), _theta_total(state)).draw(rng=rng)
    return replace(state, p=p)


def c_conditional(prior: GammaPrior, mass: float, theta_total: Floats) -> Gamma:
    return Gamma(prior.shape + mass, prior.rate + theta_total)


def sample_c(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    """Appendix C.1: c_j | − ~ Gamma(e0 + G(Ω), f0 + θ_·j).

    Given G and θ_·j. It marginalises nothing.
    """
    c = c_conditional(hyper.c, total_mass(state), _theta_total(state)).draw(rng=rng)
    return replace(state, c=c)


def data_rate(c: Floats, p: Probability) -> float:
    """q = −Σ_j ln(1 − p̃_j), where p̃_j = −ln(1 − p_j) / (c_j − ln(1 − p_j)) (Appendix B)."""
    return float(np.sum(np.log1p(-p.log_complement / c)))


def sample_gamma0(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    """Appendix C.1: γ0 | − ~ Gamma(a0 + K⁺, b0 + ln(1 + q/c0)).

    Given ℓ̃, c0, c and p. It marginalises G and Θ.
    """
    return shared.redraw_gamma0(state, data_rate(state.c, state.p), hyper, rng)


def sample_r(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    """Appendix C.1: r_k | − ~ Gamma(ℓ̃_·k, c0 + q) for the active factors, then the unused atoms.

    Given ℓ̃, γ0, c0, c and p. It marginalises Φ and Θ.
    """
    return shared.redraw_r(state, data_rate(state.c, state.p), hyper, rng, collapsed=False)


def sample_r_and_r_star(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    """Appendix C.2: r_k | − ~ Gamma(ℓ̃_·k, c0 + q), and r* ~ Gamma(γ0, c0 + q).

    Given ℓ̃, γ0, c0, c and p. It marginalises Φ and Θ.
    """
    return shared.redraw_r(state, data_rate(state.c, state.p), hyper, rng, collapsed=True)


def theta_conditional(r: Floats, tables_kj: Counts, c: Floats, p: Probability) -> Gamma:
    """As (K, J)."""
    return Gamma(r[:, None] + tables_kj, c - p.log_complement)


def sample_theta(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    """(C.2): θ_kj | − ~ Gamma(r_k + ℓ_·jk, c_j − ln(1 − p_j)).

    Given the tables, r, c and p. It marginalises nothing.
    """
    theta = theta_conditional(state.r, state.tables_kj, state.c, state.p).draw(rng=rng)
    return replace(state, theta=theta, theta_total=absent())


def theta_total_conditional(mass: float, tables_kj: Counts, c: Floats, p: Probability) -> Gamma:
    return Gamma(mass + tables_kj.sum(axis=0), c - p.log_complement)


def sample_theta_total(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    """Appendix C.2: θ_·j | − ~ Gamma(G(Ω) + Σ_k ℓ_·jk, c_j − ln(1 − p_j)).

    Given the tables, G, c and p. It marginalises the shares θ_kj/θ_·j.
    """
    conditional = theta_total_conditional(total_mass(state), state.tables_kj, state.c, state.p)
    return replace(state, theta=absent(), theta_total=conditional.draw(rng=rng))


# §6.1: a collapsed chain draws Φ and Θ on the side, with the unused atoms, in order to predict.
FACTOR_DRAWS: Sweep = (sample_r, shared.sample_phi, sample_theta)
