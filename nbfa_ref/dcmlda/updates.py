"""The GNBP-DCMLDA's updates: those of the hGNBP with θ_kj = r_k."""

from dataclasses import replace
from functools import partial

from ..common.gnbp import sample_r
from ..common.seating import redraw_seats
from ..common.sweep import Sweep
from ..common.updates import redraw_tables, redraw_tables_given_z, redraw_z, sample_phi
from ..hyperparameters import Hyperparameters
from ..state import State
from ..types import Counts, Rng
from .conditionals import marginal_seat_conditional, seat_conditional
from .model import scores


def sample_z(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    return redraw_z(state, data, scores(state), rng)


def sample_tables_given_z(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    return redraw_tables_given_z(state, data, scores(state), rng)


def sample_tables(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    return redraw_tables(state, data, scores(state), rng)


def sample_seats(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    return redraw_seats(state, data, hyper, rng, seat_conditional)


def sample_seats_without_weights(
    state: State, data: Counts, hyper: Hyperparameters, rng: Rng
) -> State:
    """G is out, so the weights in the result are void until they are redrawn."""
    conditional = partial(marginal_seat_conditional, truncation=hyper.truncation)
    return redraw_seats(state, data, hyper, rng, conditional)


def sample_top_tables(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    """Nothing lies between G and the tables, so G explains all ℓ_··k of them."""
    return replace(state, top_tables=state.tables_kj.sum(axis=1))


FACTOR_DRAWS: Sweep = (sample_r, sample_phi)
