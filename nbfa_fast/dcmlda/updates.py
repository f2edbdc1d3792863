"""The GNBP-DCMLDA's updates. `nbfa_ref.dcmlda.updates` states each law in full."""

from dataclasses import replace

import numpy as np

from nbfa_ref.hyperparameters import Hyperparameters
from nbfa_ref.types import Rng

from ..common.sweep import Sweep
from ..common.tables import redraw_tables
from ..common.tokens import redraw_seats, redraw_tables_given_z, redraw_z
from ..common.truncations import rule_of
from ..common.updates import gnbp_data_rate, sample_phi, sample_r
from ..counts import SparseCounts
from ..kernels.seats import SeatingRule
from ..state import State
from .model import scores


def sample_z(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    """§5.1 with θ_kj = r_k: P(z_ji = k | −) ∝ n_vjk^(−ji) + φ_vk r_k, for each token in turn."""
    return redraw_z(state, data, scores(state), rng)


def sample_tables_given_z(
    state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng
) -> State:
    """§5.1 with θ_kj = r_k: ℓ_vjk | − ~ CRT(n_vjk, φ_vk r_k)."""
    return redraw_tables_given_z(state, data, scores(state), rng)


def sample_tables(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    """§5.3 with θ_kj = r_k: ℓ_vj | − ~ CRT(n_vj, Σ_k φ_vk r_k), dealt in proportion to φ_vk r_k."""
    return redraw_tables(state, data, scores(state), hyper.truncation, rng)


def sample_seats(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    """Appendix D.2, first rule: (z_ji, b_ji) for each token in turn."""
    adaptive = rule_of(hyper.truncation).adaptive
    rule = SeatingRule(own=0.0, everyone=0.0, bursty=True, breaks_sticks=adaptive)
    return redraw_seats(state, data, np.ones(data.lengths.shape), rule, rng)


def sample_seats_without_weights(
    state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng
) -> State:
    """G0 stands where G stood, so the weights in the result are void until they are redrawn."""
    r, r_star = rule_of(hyper.truncation).base_measure(state)
    base = replace(state, r=r, r_star=r_star)
    scale = np.outer(1.0 / (state.c0 + gnbp_data_rate(state)), np.ones(data.n_samples))
    rule = SeatingRule(own=0.0, everyone=1.0, bursty=True, breaks_sticks=False)
    return redraw_seats(base, data, scale, rule, rng)


def sample_top_tables(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    """Appendix D.2: ℓ̃_·k = ℓ_··k, as nothing lies between G and the tables."""
    return replace(state, top_tables=state.tables_jk.sum(axis=0))


FACTOR_DRAWS: Sweep = (sample_r, sample_phi)
