"""The GNBP-PFA's updates. They only wire draws from the conditionals."""

from dataclasses import replace

from ..common.conditionals import dishes_conditional
from ..common.gnbp import sample_r
from ..common.seating import redraw_seats
from ..common.sweep import Sweep
from ..common.tokens import Cells
from ..common.updates import cell_weights, sample_phi, with_tables
from ..hyperparameters import Hyperparameters
from ..state import State
from ..types import Counts, Rng, absent
from .conditionals import seat_conditional, theta_conditional


def sample_assignments(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    """§2.1: (n_vj1, …, n_vjK) | − ~ Mult(n_vj, ∝ φ_vk θ_kj)."""
    cells = Cells.of(data)
    n_vjk = dishes_conditional(cells.n, cell_weights(cells, state.phi, state.theta)).draw(rng=rng)
    return with_tables(replace(state, z=absent(), b=absent()), cells, n_vjk)


def sample_seats(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    seated_alone = replace(state, b=Cells.of(data).place_in_cell())
    return replace(redraw_seats(seated_alone, data, hyper, rng, seat_conditional), b=absent())


def sample_theta(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    return replace(state, theta=theta_conditional(state.r, state.tables_kj, state.p).draw(rng=rng))


FACTOR_DRAWS: Sweep = (sample_r, sample_phi, sample_theta)
