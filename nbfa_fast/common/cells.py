"""Passes over the non-zero cells, block by block: the tables, z, and Table 2's Poisson rates."""

from collections.abc import Callable
from typing import Any

import numpy as np

from nbfa_ref.types import Counts, Floats, Rng

from ..counts import SparseCounts, offsets
from ..kernels.lanes import LANES
from ..kernels.rough import Rough
from ..kernels.tables import Factors, cell_rates
from ..parallel.blocks import count_over_blocks, map_blocks, with_streams
from ..parallel.bulk import aligned, rough_copy
from ..parallel.walk import walk_of
from ..state import State

Pass = Callable[..., Any]


def factors_of(data: SparseCounts, state: State, scores: Floats) -> Factors:
    if not (state.phi.size and scores.size and state.n_factors.all()):
        raise ValueError("the state holds no factors; use this sampler's own state")
    width = state.factor_start[-1]
    if state.phi.shape != (data.n_covariates, width) or scores.shape != (data.n_samples, width):
        raise ValueError("the state holds no factors for a matrix of this shape")
    phi = np.ascontiguousarray(state.phi, dtype=np.float64)
    scores = np.ascontiguousarray(scores, dtype=np.float64)
    most = int(state.n_factors.max())
    if walk_of(data).owns_covariates:
        return Factors(own=phi, other=scores, start=state.factor_start, most=most)
    return Factors(own=scores, other=phi, start=state.factor_start, most=most)


def rough_other(factors: Factors) -> Rough:
    start = offsets((np.diff(factors.start) + LANES - 1) & -LANES)
    return Rough(rough_copy(factors.other, factors.start, start), start)


def visit_cells(
    visit: Pass, data: SparseCounts, factors: Factors, rng: Rng, *arguments: Any
) -> None:
    def visit_block(block: tuple[Any, Any]) -> None:
        cells, stream = block
        visit(cells, factors, stream, *arguments)

    map_blocks(visit_block, with_streams(walk_of(data).blocks, rng))


def count_tables(
    deal: Pass, data: SparseCounts, factors: Factors, rng: Rng, *arguments: Any
) -> tuple[Counts, Counts, list[Any]]:
    """ℓ_v·k (V, F), ℓ_·jk (J, F), and what `deal` returns for each block."""
    blocks = with_streams(walk_of(data).blocks, rng)
    by_own = aligned(factors.own.size, np.int64)  # each block clears its rows
    results = [None] * len(blocks)

    def add(i: int, by_other: Counts) -> None:
        cells, stream = blocks[i]
        results[i] = deal(cells, factors, stream, by_own, by_other, *arguments)

    by_other = count_over_blocks(add, range(len(blocks)), factors.other.size)
    own = by_own.reshape(factors.own.shape)
    other = by_other.reshape(factors.other.shape)
    if walk_of(data).owns_covariates:
        return own, other, results
    return other, own, results


def factor_rates(state: State, scores: Floats, cells: SparseCounts) -> tuple[Floats, Floats]:
    """Σ_k φ_vk θ_kj at the non-zero cells of `cells`, and its sum over all covariates (J,)."""
    if state.n_chains != 1 or cells.n_chains != 1:
        raise ValueError("rates are defined for one chain at a time")
    factors = factors_of(cells, state, scores)
    rates = np.empty(len(cells.count))
    map_blocks(lambda block: cell_rates(block, factors, rates), walk_of(cells).blocks)
    return rates, scores.sum(axis=1)


def smoothed_rates(
    state: State, scores: Floats, data: SparseCounts, cells: SparseCounts
) -> tuple[Floats, Floats]:
    """(n_vj + Σ_k φ_vk θ_kj) p_j at the cells, and its sum over all covariates (J,)."""
    at_cells, totals = factor_rates(state, scores, cells)
    p = -np.expm1(state.log1m_p[0])
    seen = data.to_matrix()[cells.covariate, cells.sample] if len(at_cells) else 0
    return (seen + at_cells) * p[cells.sample], (data.lengths[0] + totals) * p
