"""Table 2's Poisson rates at chosen cells, with nothing dense in V × J."""

import numpy as np

from nbfa_ref.types import Floats

from ..counts import SparseCounts
from ..state import State
from .cells import rates_at


def factor_rates(state: State, scores: Floats, cells: SparseCounts) -> tuple[Floats, Floats]:
    """Σ_k φ_vk θ_kj at the non-zero cells of `cells`, and its sum over all covariates (J,)."""
    if state.n_chains != 1 or cells.n_chains != 1:
        raise ValueError("rates are defined for one chain at a time")
    return rates_at(cells, state, scores), scores.sum(axis=1)


def smoothed_rates(
    state: State, scores: Floats, data: SparseCounts, cells: SparseCounts
) -> tuple[Floats, Floats]:
    """(n_vj + Σ_k φ_vk θ_kj) p_j at the cells, and its sum over all covariates (J,)."""
    at_cells, totals = factor_rates(state, scores, cells)
    p = -np.expm1(state.log1m_p[0])
    seen = data.to_matrix()[cells.covariate, cells.sample] if len(at_cells) else 0
    return (seen + at_cells) * p[cells.sample], (data.lengths[0] + totals) * p
