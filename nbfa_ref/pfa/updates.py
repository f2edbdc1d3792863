"""The GNBP-PFA's own updates, each after its conditional. Every token counts as a table: ℓ = n."""

from dataclasses import replace

import numpy as np

from ..common import updates as shared
from ..common.sweep import Sweep
from ..common.tokens import Cells
from ..hyperparameters import Hyperparameters
from ..standard import Categorical, Gamma
from ..state import Probability, State
from ..types import Counts, Floats, Rng, absent


def sample_assignments(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    """§2.1: (n_vj1, …, n_vjK) | − ~ Mult(n_vj, ∝ φ_vk θ_kj).

    Given Φ and Θ. It marginalises z and ℓ̃.
    """
    cells = Cells.of(data)
    weights = shared.cell_weights(cells, state.phi, state.theta) * shared.live_atoms(state)
    return shared.deal_tables(state, cells, cells.n, weights, rng)


def seat_conditional(restaurant: shared.Restaurant, state: State) -> Categorical:
    return shared.seat_choices(
        join=np.zeros(len(restaurant.table_sizes)),
        new_table=restaurant.predictive(state.eta) * (restaurant.tables_jk + restaurant.r),
        new_factor=restaurant.r_star / restaurant.n_covariates,
    )


def sample_seats(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    """Appendix D.1: P(z_ji = k | −) ∝ (n_v·k + η)/(n_··k + Vη) · (n_·jk + r_k), or r*/V if new.

    Given G, η and the other tokens' z. It marginalises Φ, Θ and ℓ̃.
    """
    alone = replace(state, b=Cells.of(data).place_in_cell())
    return replace(shared.redraw_seats(alone, data, hyper, rng, seat_conditional), b=absent())


def theta_conditional(r: Floats, n_kj: Counts, p: Probability) -> Gamma:
    """As (K, J)."""
    with np.errstate(divide="ignore", over="ignore"):  # p_j of an empty sample may round to 0
        return Gamma(r[:, None] + n_kj, 1 / p.value)


def sample_theta(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    """Not in the paper: θ_kj | − ~ Gamma(r_k + n_·jk, 1/p_j).

    Given n_·jk, r and p. It marginalises nothing.
    """
    return replace(state, theta=theta_conditional(state.r, state.tables_kj, state.p).draw(rng=rng))


FACTOR_DRAWS: Sweep = (shared.sample_r, shared.sample_phi, sample_theta)
