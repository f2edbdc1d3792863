"""Appendix D: what a fit needs of the GNBP-DCMLDA. The forward draws live in the reference."""

import numpy as np

from nbfa_ref.types import Floats

from ..common.cells import smoothed_rates
from ..common.start import start_shared
from ..counts import SparseCounts
from ..state import State

__all__ = ["poisson_rates"]

start = start_shared


def scores(state: State) -> Floats:
    """θ_kj = r_k, as (J, F)."""
    return np.tile(state.r, (state.log1m_p.shape[1], 1))


def poisson_rates(state: State, data: SparseCounts, cells: SparseCounts) -> tuple[Floats, Floats]:
    """Table 2: λ_vj at the non-zero cells of `cells`, and Σ_v λ_vj (J,)."""
    return smoothed_rates(state, scores(state), data, cells)
