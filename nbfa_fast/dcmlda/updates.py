"""The GNBP-DCMLDA's updates. `nbfa_ref.dcmlda.conditionals` states the seating rules."""

from dataclasses import replace

import numpy as np

from nbfa_ref.hyperparameters import FixedK, Hyperparameters
from nbfa_ref.types import Rng

from ..common.chains import per_factor
from ..common.gnbp import data_rate, sample_r
from ..common.sweep import Sweep
from ..common.tokens import redraw_seats, redraw_tables, redraw_tables_given_z, redraw_z
from ..common.updates import sample_phi
from ..counts import SparseCounts
from ..kernels.seats import SeatingRule
from ..state import State
from .model import scores


def sample_z(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    return redraw_z(state, data, scores(state), rng)


def sample_tables_given_z(
    state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng
) -> State:
    return redraw_tables_given_z(state, data, scores(state), rng)


def sample_tables(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    return redraw_tables(state, data, scores(state), rng)


def sample_seats(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    adaptive = not isinstance(hyper.truncation, FixedK)
    rule = SeatingRule(own=0.0, everyone=0.0, bursty=True, breaks_sticks=adaptive)
    return redraw_seats(state, data, np.ones(data.lengths.shape), rule, rng)


def sample_seats_without_weights(
    state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng
) -> State:
    """G0 stands where G stood, so the weights in the result are void until they are redrawn."""
    if isinstance(hyper.truncation, FixedK):
        base = replace(state, r=per_factor(state, state.gamma0 / hyper.truncation.count))
    else:
        base = replace(state, r=np.zeros(len(state.r)), r_star=state.gamma0)
    scale = np.outer(1.0 / (state.c0 + data_rate(state)), np.ones(data.n_samples))
    rule = SeatingRule(own=0.0, everyone=1.0, bursty=True, breaks_sticks=False)
    return redraw_seats(base, data, scale, rule, rng)


def sample_top_tables(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    return replace(state, top_tables=state.tables_jk.sum(axis=0))


FACTOR_DRAWS: Sweep = (sample_r, sample_phi)
