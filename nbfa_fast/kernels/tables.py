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

# Tables are counted this many at a time, so that their cache misses overlap.
_DEALT = 512
# Cells are weighed this many at a time, for the same reason.
_GROUP = 8


class CellBlock(NamedTuple):
    """Each is (cells,)."""

    chain: Counts
    own: Counts
    other: Counts
    size: Counts  # n_vj
    place: Counts  # in the data


class Factors(NamedTuple):
    own: Floats
    other: Floats
    start: Counts  # (R + 1,)
    most: int  # of any one chain


@inner_kernel
def _locate(cells: CellBlock, cell: int, factors: Factors) -> tuple[int, int, int]:
    """The flat places of the cell's two rows, and their length."""
    i = np.uint64(cell)  # an unsigned index spares numba's test for a negative one
    chain, width = np.uint64(np.uint32(cells.chain[i])), factors.own.shape[1]
    first = factors.start[chain]
    n_factors = factors.start[chain + np.uint64(1)] - first
    return cells.own[i] * width + first, cells.other[i] * width + first, n_factors


@inner_kernel
def _weigh_group(cells: CellBlock, first: int, factors: Factors, sums: Floats) -> int:
    """Fills a row of `sums` for each cell from `first` on, and returns how many there are."""
    n_cells = min(_GROUP, len(cells.size) - first)
    for row in range(n_cells):
        own_at, other_at, n = _locate(cells, first + row, factors)
        weigh(factors.own, own_at, NO_SHIFT, factors.other, other_at, n, sums, row)
    return n_cells


@inner_kernel
def _count_dealt(places: Counts, n: int, tables: Counts) -> None:
    for i in range(n):
        tables[places[i]] += 1


@kernel
def hold_tables(table_cell: Counts, table_factor: Counts, live: Counts, kept: Counts) -> Counts:
    """The places of the tables on atoms that are not live.

    For each cell with one, `kept` (cells,) changes from 0 to 1 plus its tables on live atoms.
    """
    held = []
    for i in range(len(table_cell)):
        if not (0 <= table_factor[i] < len(live) and 0 <= table_cell[i] < len(kept)):
            raise ValueError("the state's tables are of other data; use this sampler's own state")
        if not live[table_factor[i]]:
            held.append(i)
            kept[table_cell[i]] = 1
    for i in range(len(table_cell)):
        if kept[table_cell[i]]:
            kept[table_cell[i]] += live[table_factor[i]]
    return np.asarray(held)


@kernel
def _lengthened(listed: Counts, least: int) -> Counts:
    out = np.empty((2, 2 * least), np.int32)
    for row in range(2):
        for i in range(listed.shape[1]):
            out[row, i] = listed[row, i]
    return out


@kernel
def deal_tables(
    cells: CellBlock,
    factors: Factors,
    stream: Stream,
    by_own: Counts,
    by_other: Counts,
    bursty: bool,
    kept: Counts,
) -> Counts:
    """§5.3: ℓ_vj ~ CRT, dealt to the factors, and added to the flat ℓ_v·k and ℓ_·jk.

    Under a Poisson likelihood (not `bursty`) every token is a table. `kept` is as `hold_tables`
    leaves it, and then each table's cell and factor are returned, as (2, tables). Or it is empty.
    """
    sums = new_sums(factors.most, _GROUP)
    own_places, other_places = np.empty(_DEALT, np.uint64), np.empty(_DEALT, np.uint64)
    ends, dealt = np.empty(_GROUP, np.int64), 0
    listed, n_listed = np.empty((2, 2 * len(cells.size) * (len(kept) > 0)), np.int32), 0
    for first in range(0, len(cells.size), _GROUP):
        n_tables = 0
        for row in range(_weigh_group(cells, first, factors, sums)):
            size = cells.size[np.uint64(first + row)]
            if len(kept) and kept[cells.place[first + row]]:
                n_tables += kept[cells.place[first + row]] - 1
            else:
                n_tables += crt(size, total_weight(sums, row), stream) if bursty else size
            ends[row] = n_tables
        if len(kept) and n_listed + n_tables > listed.shape[1]:
            listed = _lengthened(listed, n_listed + n_tables)
        row = 0
        for table in range(n_tables):
            row += table == ends[np.uint64(row)]
            while table == ends[np.uint64(row)]:  # only a kept cell may have none to deal
                row += 1
            own_at, other_at, n = _locate(cells, first + row, factors)
            k = categorical(sums, row, n, stream)
            own_places[np.uint64(dealt)], other_places[np.uint64(dealt)] = own_at + k, other_at + k
            dealt += 1
            if len(kept):
                listed[0, n_listed] = cells.place[first + row]
                listed[1, n_listed] = factors.start[cells.chain[first + row]] + k
                n_listed += 1
            if dealt == _DEALT:
                _count_dealt(own_places, _DEALT, by_own)
                _count_dealt(other_places, _DEALT, by_other)
                dealt = 0
    _count_dealt(own_places, dealt, by_own)
    _count_dealt(other_places, dealt, by_other)
    return listed[:, :n_listed]


@kernel
def scan_z(
    cells: CellBlock, factors: Factors, stream: Stream, token_start: Counts, z: Counts, live: Counts
) -> None:
    """§5.1: P(z = k) ∝ n_vjk^(−ji) + φ_vk θ_kj, for each token on a live atom in turn.

    That is a mixture: copy the factor of another such token of the cell, or draw from φ_vk θ_kj.
    """
    sums, free = new_sums(factors.most, _GROUP), np.empty(cells.size.max(), np.int64)
    for first in range(0, len(cells.size), _GROUP):
        for row in range(_weigh_group(cells, first, factors, sums)):
            cell, others = first + row, -1
            begin, first_factor = token_start[cells.place[cell]], factors.start[cells.chain[cell]]
            for i in range(begin, begin + cells.size[cell]):
                free[others + 1] = i
                others += live[first_factor + z[i]]
            for own in range(others + 1):
                position = uniform(stream) * (others + total_weight(sums, row))
                if position < others:
                    other = int(position)
                    z[free[own]] = z[free[other + (other >= own)]]
                else:
                    z[free[own]] = categorical(sums, row, _locate(cells, cell, factors)[2], stream)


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
    own, other = factors.own.reshape(-1), factors.other.reshape(-1)
    n_vjk = np.zeros(factors.most, dtype=np.int64)
    for cell in range(len(cells.size)):
        own_at, other_at, _ = _locate(cells, cell, factors)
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
