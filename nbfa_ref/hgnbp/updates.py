"""The hGNBP's updates. They only wire draws from the conditionals."""

from dataclasses import replace

from ..common.seating import redraw_seats
from ..common.sweep import Sweep
from ..common.updates import (
    redraw_gamma0,
    redraw_r,
    redraw_tables,
    redraw_tables_given_z,
    redraw_z,
    sample_phi,
    total_mass,
)
from ..hyperparameters import Hyperparameters
from ..state import State
from ..types import Counts, Floats, Rng, absent
from .conditionals import (
    c_conditional,
    data_rate,
    p_conditional,
    seat_conditional,
    theta_conditional,
    theta_total_conditional,
)


def _theta_total(state: State) -> Floats:
    return state.theta.sum(axis=0) if state.theta.size else state.theta_total


def sample_z(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    return redraw_z(state, data, state.theta, rng)


def sample_tables_given_z(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    return redraw_tables_given_z(state, data, state.theta, rng)


def sample_tables(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    return redraw_tables(state, data, state.theta, rng)


def sample_seats(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    state = replace(state, theta_total=_theta_total(state))
    return redraw_seats(state, data, hyper, rng, seat_conditional)


def sample_p(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    p = p_conditional(hyper.p, data.sum(axis=0), _theta_total(state)).draw(rng=rng)
    return replace(state, p=p)


def sample_c(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    c = c_conditional(hyper.c, total_mass(state), _theta_total(state)).draw(rng=rng)
    return replace(state, c=c)


def sample_gamma0(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    return redraw_gamma0(state, data_rate(state.c, state.p), hyper, rng)


def sample_r(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    return redraw_r(state, data_rate(state.c, state.p), hyper, rng, collapsed=False)


def sample_r_and_r_star(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    return redraw_r(state, data_rate(state.c, state.p), hyper, rng, collapsed=True)


def sample_theta(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    theta = theta_conditional(state.r, state.tables_kj, state.c, state.p).draw(rng=rng)
    return replace(state, theta=theta, theta_total=absent())


def sample_theta_total(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    conditional = theta_total_conditional(total_mass(state), state.tables_kj, state.c, state.p)
    return replace(state, theta=absent(), theta_total=conditional.draw(rng=rng))


# §6.1: a collapsed chain draws Φ and Θ on the side, with the unused atoms, in order to predict.
FACTOR_DRAWS: Sweep = (sample_r, sample_phi, sample_theta)
