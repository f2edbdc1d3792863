"""Runs a kernel of `kernels.tables` over the blocks of the data's walk."""

from collections.abc import Callable
from typing import Any

import numpy as np

from nbfa_ref.types import Counts, Floats, Rng

from ..blocks import count_over_blocks, map_blocks, with_streams
from ..bulk import zeros
from ..counts import SparseCounts
from ..kernels.streams import Stream
from ..kernels.tables import Factors, cell_rates
from ..state import State
from ..walk import Cells

Pass = Callable[..., None]


def _factors(data: SparseCounts, state: State, scores: Floats) -> Factors:
    if not (state.phi.size and scores.size and state.n_factors.all()):
        raise ValueError("the state holds no factors; use this sampler's own state")
    width = state.factor_start[-1]
    if (state.phi.shape, scores.shape) != ((data.n_covariates, width), (data.n_samples, width)):
        raise ValueError("the state holds no factors for a matrix of this shape")
    phi, scores = (np.ascontiguousarray(x, dtype=np.float64) for x in (state.phi, scores))
    own, other = (phi, scores) if data._walk.owns_covariates else (scores, phi)
    return Factors(own, other, state.factor_start, int(state.n_factors.max()))


def visit_cells(
    visit: Pass, data: SparseCounts, state: State, scores: Floats, rng: Rng, *arguments: Any
) -> None:
    factors, blocks = _factors(data, state, scores), with_streams(data._walk.blocks, rng)
    map_blocks(lambda block: visit(block[0], factors, block[1], *arguments), blocks)


def count_tables(
    deal: Pass, data: SparseCounts, state: State, scores: Floats, rng: Rng, *arguments: Any
) -> tuple[Counts, Counts]:
    """ℓ_v·k (V, F) and ℓ_·jk (J, F)."""
    factors, blocks = _factors(data, state, scores), with_streams(data._walk.blocks, rng)
    by_own = zeros(factors.own.size)

    def add(block: tuple[Cells, Stream], by_other: Counts) -> None:
        cells, stream = block
        deal(cells, factors, stream, by_own, by_other, *arguments)

    by_other = count_over_blocks(add, blocks, factors.other.size)
    tables = by_own.reshape(factors.own.shape), by_other.reshape(factors.other.shape)
    return tables if data._walk.owns_covariates else tables[::-1]


def rates_at(data: SparseCounts, state: State, scores: Floats) -> Floats:
    """Σ_k φ_vk θ_kj at the non-zero cells."""
    factors, rates = _factors(data, state, scores), np.empty(len(data.count))
    map_blocks(lambda cells: cell_rates(cells, factors, rates), data._walk.blocks)
    return rates
