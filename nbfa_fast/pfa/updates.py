"""The GNBP-PFA's updates. `nbfa_ref.pfa.conditionals` states each law."""

from dataclasses import replace

import numpy as np

from nbfa_ref.hyperparameters import FixedK, Hyperparameters
from nbfa_ref.types import Rng, absent

from ..common.chains import per_factor
from ..common.gnbp import sample_r
from ..common.sweep import Sweep
from ..common.tokens import redraw_seats, redraw_tables
from ..common.updates import sample_phi
from ..counts import SparseCounts
from ..kernels.seats import SeatingRule
from ..standard import Gamma
from ..state import State


def sample_assignments(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    return redraw_tables(state, data, state.theta, rng, bursty=False)


def sample_seats(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    adaptive = not isinstance(hyper.truncation, FixedK)
    rule = SeatingRule(own=1.0, everyone=0.0, bursty=False, breaks_sticks=adaptive)
    seated_alone = replace(state, b=data.place_in_cell)
    seated = redraw_seats(seated_alone, data, np.ones(data.lengths.shape), rule, rng)
    return replace(seated, b=absent())


def sample_theta(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    scale = per_factor(state, -np.expm1(state.log1m_p))
    return replace(state, theta=Gamma(state.r + state.tables_jk).draw(rng=rng) * scale)


FACTOR_DRAWS: Sweep = (sample_r, sample_phi, sample_theta)
