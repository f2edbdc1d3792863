"""The blocked samplers' passes over one block of a `Walk`.

`own` is Φ and `other` the scores, or the reverse; each is (rows, F). No pass cares which.
"""

from typing import NamedTuple

import numpy as np

from nbfa_ref.types import Counts, Floats

from .categorical import NO_SHIFT, categorical, new_sums, total_weight, weigh
from .compilation import inner_kernel, kernel
from .draws import crt
from .streams import Stream, uniform

# Cells are weighed this many at a time, so that their cache misses overlap.
_GROUP = 8


class CellBlock(NamedTuple):
    """Each array is (cells,)."""

    chain: Counts
    own: Counts
    other: Counts
    size: Counts  # n_vj
    place: Counts  # in the data
    first: int  # the cells of the blocks before it
    first_row: int  # of those that it owns, counted across the chains
    end_row: int


class Factors(NamedTuple):
    own: Floats
    other: Floats
    start: Counts  # (R + 1,)
    most: int  # of any one chain


@inner_kernel
def locate(cells: CellBlock, cell: int, factors: Factors) -> tuple[int, int, int]:
    """The flat places of the cell's two rows, and their length."""
    i = np.uint64(cell)  # an unsigned index spares numba's test for a negative one
    chain = np.uint64(np.uint32(cells.chain[i]))
    width = factors.own.shape[1]
    first = factors.start[chain]
    n_factors = factors.start[chain + np.uint64(1)] - first
    return cells.own[i] * width + first, cells.other[i] * width + first, n_factors


@inner_kernel
def locate_row(row: int, factors: Factors) -> tuple[int, int]:
    """The flat place and the length of a row of `own`, which is counted across the chains."""
    chain, own = divmod(row, len(factors.own))
    first = factors.start[chain]
    return own * factors.own.shape[1] + first, factors.start[chain + 1] - first


@inner_kernel
def clear_rows(cells: CellBlock, factors: Factors, by_own: Counts) -> None:
    """A block clears its own counts, which brings them into the cache."""
    for row in range(cells.first_row, cells.end_row):
        at, n = locate_row(row, factors)
        for k in range(n):
            by_own[np.uint64(at + k)] = 0


@inner_kernel
def _weigh_group(cells: CellBlock, first: int, factors: Factors, sums: Floats) -> int:
    """Fills a row of `sums` for each cell from `first` on, and returns how many there are."""
    n_cells = min(_GROUP, len(cells.size) - first)
    for row in range(n_cells):
        own_at, other_at, n = locate(cells, first + row, factors)
        weigh(factors.own, own_at, NO_SHIFT, factors.other, other_at, n, sums, row)
    return n_cells


@kernel
def scan_z(
    cells: CellBlock, factors: Factors, stream: Stream, token_start: Counts, z: Counts, live: Counts
) -> None:
    """§5.1: P(z = k) ∝ n_vjk^(−ji) + φ_vk θ_kj, for each token on a live atom in turn.

    That is a mixture: copy the factor of another such token of the cell, or draw from φ_vk θ_kj.
    """
    sums = new_sums(factors.most, _GROUP)
    free = np.empty(cells.size.max() if len(cells.size) else 0, np.int64)
    for first in range(0, len(cells.size), _GROUP):
        for row in range(_weigh_group(cells, first, factors, sums)):
            cell = first + row
            others = -1
            begin = token_start[cells.place[cell]]
            first_factor = factors.start[cells.chain[cell]]
            for i in range(begin, begin + cells.size[cell]):
                free[others + 1] = i
                others += live[first_factor + z[i]]
            for own in range(others + 1):
                position = uniform(stream) * (others + total_weight(sums, row))
                if position < others:
                    other = int(position)
                    z[free[own]] = z[free[other + (other >= own)]]
                else:
                    z[free[own]] = categorical(sums, row, locate(cells, cell, factors)[2], stream)


@kernel
def tables_from_z(
    cells: CellBlock,
    factors: Factors,
    stream: Stream,
    by_own: Counts,
    by_other: Counts,
    token_start: Counts,
    z: Counts,
) -> None:
    """§5.1: ℓ_vjk ~ CRT(n_vjk, φ_vk θ_kj), added to the flat ℓ_v·k and ℓ_·jk."""
    clear_rows(cells, factors, by_own)
    own = factors.own.reshape(-1)
    other = factors.other.reshape(-1)
    n_vjk = np.zeros(factors.most, dtype=np.int64)
    for cell in range(len(cells.size)):
        own_at, other_at, _ = locate(cells, cell, factors)
        begin = token_start[cells.place[cell]]
        for i in range(begin, begin + cells.size[cell]):
            n_vjk[z[i]] += 1
        for i in range(begin, begin + cells.size[cell]):
            k = z[i]
            tables = crt(n_vjk[k], own[own_at + k] * other[other_at + k], stream)
            by_own[own_at + k] += tables
            by_other[other_at + k] += tables
            n_vjk[k] = 0


@kernel
def cell_rates(cells: CellBlock, factors: Factors, out: Floats) -> None:
    """Σ_k φ_vk θ_kj, at each cell's place in `out`."""
    sums = new_sums(factors.most, _GROUP)
    for first in range(0, len(cells.size), _GROUP):
        for row in range(_weigh_group(cells, first, factors, sums)):
            out[cells.place[first + row]] = total_weight(sums, row)
