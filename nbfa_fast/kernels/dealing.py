"""§5.3's pass over one block of a `Walk`: each cell's tables, and a factor for each table.

The cells go through each stage a group at a time, as the CPU overlaps the turns of a short loop.
"""

from typing import NamedTuple

import numpy as np

from nbfa_ref.types import Counts, Floats

from .categorical import NO_SHIFT, new_sums, quantile, total_weight, weigh
from .compilation import inner_kernel, kernel
from .draws import crt, crt_at_levels
from .lanes import LANES, load, prefetch, store
from .rough import UNDECIDED, rough_quantile, rounding_bound, weigh_four
from .streams import WIDTH, Stream, fill_uniform
from .tables import CellBlock, Factors, locate

_GROUP = 16
_BATCH = 32  # tables that are drawn before they are counted, so that their cache misses overlap
_MOST_ASKED = 3 * LANES  # in a larger cell, the CRT skips from table to table
_LEVELS = 2 * _GROUP * _MOST_ASKED


class _Pass(NamedTuple):
    cells: CellBlock
    factors: Factors
    rough: Factors  # their 32-bit copy
    stream: Stream
    sums: Floats  # (_GROUP, ·) in 32 bits
    bits: Counts  # the same memory
    exact_sums: Floats  # (1, ·)
    levels: Floats  # uniforms that are drawn ahead
    rough_levels: Floats
    queue: Counts  # (4, _GROUP) the cells with tables to deal: see _ROW and its fellows
    dealt: Counts  # (2, _BATCH) each table's turn in that queue, and its factor


class _Group(NamedTuple):
    """Consecutive cells of one chain."""

    first: int
    size: int
    length: int  # of their rough rows


# A cell's row in the group, where its tables end, and the flat places of its two rows of factors.
_ROW, _END, _OWN, _OTHER = range(4)


@inner_kernel
def _with_levels(work: _Pass, used: int, needed: int) -> int:
    """Where the unused levels start, once there are enough."""
    if used + needed <= _LEVELS:
        return used
    fill_uniform(work.levels, used, work.stream)
    for i in range(0, (used + WIDTH - 1) & -WIDTH, LANES):
        store(work.rough_levels, i, load(work.levels, i))
    return 0


@inner_kernel
def _rough_places(work: _Pass, group: _Group, row: int, start: int) -> tuple[int, int, int]:
    cell = np.uint64(group.first + min(row, group.size - 1))
    width = work.rough.own.shape[1]
    own = work.cells.own[cell] * width + start
    other = work.cells.other[cell] * width + start
    return own, other, row * work.sums.shape[1]


@inner_kernel
def _weigh_roughly(work: _Pass, first: int) -> _Group:
    cells = work.cells
    rough = work.rough
    chain = cells.chain[first]
    size = min(_GROUP, len(cells.size) - first)
    while cells.chain[first + size - 1] != chain:
        size -= 1
    start = rough.start[chain]
    group = _Group(first, size, rough.start[chain + 1] - start)
    for row in range(0, size, 4):
        places = (
            _rough_places(work, group, row, start),
            _rough_places(work, group, row + 1, start),
            _rough_places(work, group, row + 2, start),
            _rough_places(work, group, row + 3, start),
        )
        weigh_four(rough.own, rough.other, places, group.length, work.sums)
    return group


@inner_kernel
def _weigh_exactly(work: _Pass, cell: int) -> int:
    """Fills the exact sums, and returns the number of factors."""
    own_at, other_at, n = locate(work.cells, cell, work.factors)
    weigh(work.factors.own, own_at, NO_SHIFT, work.factors.other, other_at, n, work.exact_sums, 0)
    return n


@inner_kernel
def _exact_tables(work: _Pass, cell: int, used: int) -> int:
    _weigh_exactly(work, cell)
    size = work.cells.size[cell]
    r = total_weight(work.exact_sums, 0)
    if size > _MOST_ASKED:
        return crt(size, r, work.stream)
    return crt_at_levels(size, r, work.levels, used, 0.0)[0]


@inner_kernel
def _queue_tables(
    work: _Pass, group: _Group, used: int, bursty: bool, kept: Counts
) -> tuple[int, int]:
    """ℓ_vj ~ CRT(n_vj, Σ_k φ_vk θ_kj). How many tables are to be dealt, and the levels used."""
    cells = work.cells
    queue = work.queue
    n_tables = 0
    turn = np.uint64(0)
    used = _with_levels(work, used, _GROUP * _MOST_ASKED)
    width = work.factors.own.shape[1]
    start = work.factors.start[cells.chain[group.first]]
    for row in range(group.size):
        cell = np.uint64(group.first + row)
        size = cells.size[cell]
        tables = size
        if bursty:
            asked = min(size, _MOST_ASKED)
            r = total_weight(work.sums, row)
            bound = rounding_bound(r, group.length)
            tables, close = crt_at_levels(asked, r, work.rough_levels, used, bound)
            if close | (size > asked):
                tables = _exact_tables(work, group.first + row, used)
            used += asked - 1
        if len(kept) and kept[np.uint64(cells.place[cell])]:
            tables = kept[cells.place[cell]] - 1
        n_tables += tables
        queue[_ROW, turn] = row
        queue[_END, turn] = n_tables
        queue[_OWN, turn] = cells.own[cell] * width + start
        queue[_OTHER, turn] = cells.other[cell] * width + start
        turn += np.uint64(tables > 0)  # only a kept cell may have none to deal
    return n_tables, used


@inner_kernel
def _deal_queue(
    work: _Pass,
    group: _Group,
    n_tables: int,
    used: int,
    by_own: Counts,
    by_other: Counts,
    listed: Counts,
    n_listed: int,
) -> int:
    """Each table takes factor k with weight φ_vk θ_kj. It returns the levels used."""
    queue = work.queue
    dealt = work.dealt
    turn = np.uint64(0)
    start = work.factors.start[work.cells.chain[group.first]]
    for done in range(0, n_tables, _BATCH):
        used = _with_levels(work, used, _BATCH)
        n_dealt = min(_BATCH, n_tables - done)
        for i in range(n_dealt):
            turn += np.uint64(done + i == queue[_END, turn])
            row = queue[_ROW, turn]
            level = work.rough_levels[np.uint64(used + i)]
            k = rough_quantile(work.sums, work.bits, row, group.length, level)
            if k == UNDECIDED:
                n_factors = _weigh_exactly(work, group.first + row)
                k = quantile(work.exact_sums, 0, n_factors, work.levels[used + i])
            dealt[0, i] = turn
            dealt[1, i] = k
            prefetch(by_own, queue[_OWN, turn] + k)
            prefetch(by_other, queue[_OTHER, turn] + k)
        used += n_dealt
        for i in range(n_dealt):
            by_own[np.uint64(queue[_OWN, np.uint64(dealt[0, i])] + dealt[1, i])] += 1
            by_other[np.uint64(queue[_OTHER, np.uint64(dealt[0, i])] + dealt[1, i])] += 1
        for i in range(n_dealt if listed.size else 0):
            cell = group.first + queue[_ROW, np.uint64(dealt[0, i])]
            at = np.uint64(n_listed + done + i)
            listed[0, at] = work.cells.place[np.uint64(cell)]
            listed[1, at] = start + dealt[1, i]
    return used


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
    rough: Factors,
    bursty: bool,
    kept: Counts,
) -> Counts:
    """§5.3: ℓ_vj ~ CRT, dealt to the factors, and added to the flat ℓ_v·k and ℓ_·jk.

    Under a Poisson likelihood (not `bursty`) every token is a table. `kept` is as `hold_tables`
    leaves it, and then each table's cell and factor are returned, as (2, tables). Or it is empty.
    `rough` is the 32-bit copy of `factors`.
    """
    sums = new_sums(factors.most, _GROUP, np.float32)
    exact_sums = new_sums(factors.most, 1)
    levels = np.zeros(_LEVELS + LANES), np.zeros(_LEVELS + LANES, np.float32)
    queues = np.empty((4, _GROUP), np.int64), np.empty((2, _BATCH), np.int64)
    work = _Pass(
        cells, factors, rough, stream, sums, sums.view(np.uint32), exact_sums, *levels, *queues
    )
    n_cells = len(cells.size)
    first = 0
    used = _LEVELS
    n_listed = 0
    room = 2 * n_cells if len(kept) else 0
    listed = np.empty((2, room), np.int32)
    while first < n_cells:
        group = _weigh_roughly(work, first)
        n_tables, used = _queue_tables(work, group, used, bursty, kept)
        if len(kept) and n_listed + n_tables > listed.shape[1]:
            listed = _lengthened(listed, n_listed + n_tables)
        used = _deal_queue(work, group, n_tables, used, by_own, by_other, listed, n_listed)
        first += group.size
        n_listed += n_tables
    return listed[:, :n_listed]
