"""The GNBP-DCMLDA's own updates: those of the hGNBP with θ_kj = r_k, and two seating rules."""

from dataclasses import replace
from functools import partial

from ..common import updates as shared
from ..common.sweep import Sweep
from ..common.updates import Restaurant
from ..hyperparameters import Hyperparameters, Truncation
from ..standard import Categorical
from ..state import State
from ..truncations import rule_of
from ..types import Counts, Rng
from .model import scores


def sample_z(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    """§5.1 with θ_kj = r_k: P(z_ji = k | −) ∝ n_vjk^(−ji) + φ_vk r_k, for each token in turn.

    Given Φ, r and the other tokens' z. It marginalises the tables.
    """
    return shared.redraw_z(state, data, scores(state), rng)


def sample_tables_given_z(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    """§5.1 with θ_kj = r_k: ℓ_vjk | − ~ CRT(n_vjk, φ_vk r_k).

    Given z, Φ and r. It marginalises nothing.
    """
    return shared.redraw_tables_given_z(state, data, scores(state), rng)


def sample_tables(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    """§5.3 with θ_kj = r_k: ℓ_vj | − ~ CRT(n_vj, Σ_k φ_vk r_k), dealt in proportion to φ_vk r_k.

    Given Φ and r. It marginalises z.
    """
    return shared.redraw_tables(state, data, scores(state), rng)


def seat_conditional(restaurant: Restaurant, state: State) -> Categorical:
    return shared.seat_choices(
        join=restaurant.table_sizes,
        new_table=restaurant.predictive(state.eta) * restaurant.r,
        new_factor=restaurant.r_star / restaurant.n_covariates,
    )


def sample_seats(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    """Appendix D.2, first rule: (z_ji, b_ji) for each token in turn.

    It joins a table of its cell with weight n_vjkt. It opens one at factor k with weight
    (ℓ_v·k + η)/(ℓ_··k + Vη) · r_k, or at a new one with r*/V.
    Given G, η and the other tokens' seats. It marginalises Φ.
    """
    return shared.redraw_seats(state, data, hyper, rng, seat_conditional)


def marginal_seat_conditional(
    restaurant: Restaurant, state: State, truncation: Truncation
) -> Categorical:
    rule = rule_of(truncation)
    rate = state.c0 + shared.gnbp_data_rate(state.p)
    shape = restaurant.tables_k + rule.atom_mass(state.gamma0)
    return shared.seat_choices(
        join=restaurant.table_sizes,
        new_table=restaurant.predictive(state.eta) * shape / rate,
        new_factor=rule.diffuse_mass(state.gamma0) / restaurant.n_covariates / rate,
    )


def sample_seats_without_weights(
    state: State, data: Counts, hyper: Hyperparameters, rng: Rng
) -> State:
    """Appendix D.2, second rule: the first, with ℓ_··k/(c0 + q) for r_k and γ0/(c0 + q) for r*.

    Given γ0, c0, p, η and the other tokens' seats. It marginalises Φ and G, so the weights in the
    result are void until they are redrawn.
    """
    conditional = partial(marginal_seat_conditional, truncation=hyper.truncation)
    return shared.redraw_seats(state, data, hyper, rng, conditional)


def sample_top_tables(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    """Appendix D.2: ℓ̃_·k = ℓ_··k, as nothing lies between G and the tables.

    Given the tables. It marginalises nothing, and draws nothing.
    """
    return replace(state, top_tables=state.tables_kj.sum(axis=1))


FACTOR_DRAWS: Sweep = (shared.sample_r, shared.sample_phi)
