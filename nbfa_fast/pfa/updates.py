"""The GNBP-PFA's updates. `nbfa_ref.pfa.updates` states each law in full."""

from dataclasses import replace

import numpy as np

from nbfa_ref.hyperparameters import Hyperparameters
from nbfa_ref.types import Rng, absent

from ..common.sweep import Sweep
from ..common.tables import redraw_tables
from ..common.tokens import redraw_seats
from ..common.truncations import rule_of
from ..common.updates import draw_theta, sample_phi, sample_r
from ..counts import SparseCounts
from ..kernels.seats import SeatingRule
from ..state import State


def sample_assignments(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    """§2.1: (n_vj1, …, n_vjK) | − ~ Mult(n_vj, ∝ φ_vk θ_kj)."""
    return redraw_tables(state, data, state.theta, hyper.truncation, rng, bursty=False)


def sample_seats(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    """Appendix D.1: P(z_ji = k | −) ∝ (n_v·k + η)/(n_··k + Vη) · (n_·jk + r_k), or r*/V if new."""
    adaptive = rule_of(hyper.truncation).adaptive
    rule = SeatingRule(own=1.0, everyone=0.0, bursty=False, breaks_sticks=adaptive)
    seated_alone = replace(state, b=data.place_in_cell)
    seated = redraw_seats(seated_alone, data, np.ones(data.lengths.shape), rule, rng)
    return replace(seated, b=absent())


def sample_theta(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    """Not in the paper: θ_kj | − ~ Gamma(r_k + n_·jk, 1/p_j)."""
    return replace(state, theta=draw_theta(state, -np.expm1(state.log1m_p), rng))


FACTOR_DRAWS: Sweep = (sample_r, sample_phi, sample_theta)
