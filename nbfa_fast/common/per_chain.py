"""Moves between values for each chain and values for each factor."""

import numpy as np

from nbfa_ref.types import Floats

from ..kernels.arrays import sum_segments
from ..state import State


def per_factor(state: State, per_chain: Floats) -> Floats:
    """(R,) to (F,), or (R, J) to (J, F)."""
    return np.repeat(per_chain.T, state.n_factors, axis=-1)


def sum_per_chain(state: State, by_factor: Floats) -> Floats:
    """(F,) to (R,), or (J, F) to (R, J)."""
    rows = np.ascontiguousarray(np.atleast_2d(by_factor), dtype=np.float64)
    sums = sum_segments(rows, state.factor_start)
    return sums[:, 0] if by_factor.ndim == 1 else sums


def total_mass(state: State) -> Floats:
    """(R,) G(Ω)."""
    return sum_per_chain(state, state.r) + state.r_star
