"""§5.3's pass over one block of a `Walk`: each cell's tables, and a factor for each table.

The cells go through each stage a group at a time, as the CPU overlaps the turns of a short loop.
A cell with many tables leaves its group, and deals them all at once.
"""

from typing import NamedTuple

import numpy as np

from nbfa_ref.types import Counts, Floats

from .categorical import (
    NO_SHIFT,
    aligned_rows,
    new_sums,
    quantile,
    total_of_products,
    total_weight,
    weigh,
)
from .compilation import inner_kernel, kernel
from .crowds import Crowd, deal_crowd, new_crowd, weigh_crowd
from .draws import crt, crt_at_levels
from .lanes import LANES, load, prefetch, store
from .listing import ENTRY, Listing, first_kept, lengthened, list_tables
from .rough import (
    UNDECIDED,
    Rough,
    Searches,
    new_searches,
    rough_quantiles,
    round_row,
    rounding_bound,
    weigh_four,
)
from .streams import WIDTH, Stream, fill_uniform
from .tables import CellBlock, Factors, clear_rows, locate, locate_row

_GROUP = 16
_MOST_ASKED = 2 * LANES + 1  # a cell with more tokens draws its tables in 64 bits
_MOST_SEARCHED = LANES  # a cell with more tables is a crowd
_MOST_QUEUED = _GROUP * _MOST_SEARCHED
_LEVELS = 2 * _GROUP * _MOST_ASKED // WIDTH * WIDTH


class _Pass(NamedTuple):
    cells: CellBlock
    factors: Factors
    rough_own: Floats  # the block's rows in 32 bits
    rough_other: Rough
    stream: Stream
    sums: Floats  # (_GROUP, ·) in 32 bits
    exact_sums: Floats  # (1, ·)
    levels: Floats  # uniforms that are drawn ahead
    rough_levels: Floats
    rows: Counts  # (5 · _GROUP,) see _TABLES and its fellows
    searches: Searches  # of the group's tables
    places: Counts  # (2, ·) where those tables are to be counted
    crowd: Crowd


class _Group(NamedTuple):
    """Consecutive cells of one chain."""

    first: int
    size: int
    length: int  # of their rough rows
    start: int  # of the chain's factors


class _Progress(NamedTuple):
    """How many of each a pass has dealt, used and filled."""

    cells: int
    levels: int
    listed: int


# For each cell of a group: its tables to deal, all its tables, and the flat places of its two rows
# of factors. Then the rows of the cells with several tokens.
_TABLES, _TOTAL, _OWN, _OTHER, _SEVERAL = range(0, 5 * _GROUP, _GROUP)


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
def _rough_places(
    work: _Pass, group: _Group, row: int, origin: tuple[int, int]
) -> tuple[int, int, int]:
    """`origin` has the places of the chain's first rows, in the two rough copies."""
    cell = np.uint64(group.first + min(row, group.size - 1))
    own = origin[0] + work.cells.own[cell] * work.rough_own.shape[1]
    other = origin[1] + work.cells.other[cell] * work.rough_other.values.shape[1]
    return own, other, row * work.sums.shape[1]


@inner_kernel
def _weigh_roughly(work: _Pass, first: int) -> _Group:
    cells = work.cells
    rough = work.rough_other
    chain = cells.chain[first]
    size = min(_GROUP, len(cells.size) - first)
    while cells.chain[first + size - 1] != chain:
        size -= 1
    start = rough.start[chain]
    group = _Group(first, size, rough.start[chain + 1] - start, work.factors.start[chain])
    origin = ((chain * len(work.factors.own) - cells.first_row) * work.rough_own.shape[1], start)
    for row in range(0, size, 4):
        places = (
            _rough_places(work, group, row, origin),
            _rough_places(work, group, row + 1, origin),
            _rough_places(work, group, row + 2, origin),
            _rough_places(work, group, row + 3, origin),
        )
        weigh_four(work.rough_own, rough.values, places, group.length, work.sums)
    return group


@inner_kernel
def _weigh_exactly(work: _Pass, cell: int) -> int:
    """Fills the exact sums, and returns the number of factors."""
    own_at, other_at, n = locate(work.cells, cell, work.factors)
    weigh(work.factors.own, own_at, NO_SHIFT, work.factors.other, other_at, n, work.exact_sums, 0)
    return n


@inner_kernel
def _exact_rate(work: _Pass, cell: int) -> float:
    own_at, other_at, n = locate(work.cells, cell, work.factors)
    return total_of_products(work.factors.own, own_at, work.factors.other, other_at, n)


@inner_kernel
def _note_cells(work: _Pass, group: _Group) -> int:
    """Starts `rows`, with a table for each token. It returns how many cells have several."""
    cells = work.cells
    rows = work.rows
    width = work.factors.own.shape[1]
    n_several = 0
    for row in range(group.size):
        cell = np.uint64(group.first + row)
        size = cells.size[cell]
        rows[_TABLES + row] = size
        rows[_OWN + row] = cells.own[cell] * width + group.start
        rows[_OTHER + row] = cells.other[cell] * width + group.start
        rows[np.uint64(_SEVERAL + n_several)] = row
        n_several += size > 1
    return n_several


@inner_kernel
def _draw_tables(work: _Pass, group: _Group, n_several: int, used: int) -> int:
    """ℓ_vj ~ CRT(n_vj, Σ_k φ_vk θ_kj). It returns the levels used."""
    rows = work.rows
    used = _with_levels(work, used, n_several * _MOST_ASKED)
    for turn in range(n_several):
        row = rows[_SEVERAL + turn]
        size = rows[np.uint64(_TABLES + row)]
        if size > _MOST_ASKED:
            tables = crt(size, _exact_rate(work, group.first + row), work.stream)
        else:
            r = total_weight(work.sums, row)
            bound = rounding_bound(r, group.length)
            tables, close = crt_at_levels(size, r, work.rough_levels, used, bound)
            if close:
                exact_r = _exact_rate(work, group.first + row)
                tables = crt_at_levels(size, exact_r, work.levels, used, 0.0)[0]
            used += size - 1
        rows[np.uint64(_TABLES + row)] = tables
    return used


@inner_kernel
def _keep_cells(work: _Pass, group: _Group, listing: Listing, turn: int) -> int:
    """Settles each cell's total, which a kept cell does not draw. It returns the next turn."""
    rows = work.rows
    for row in range(_GROUP):
        rows[_TOTAL + row] = rows[_TABLES + row]
    first = work.cells.first + group.first
    while turn < len(listing.kept) and listing.kept[turn] < first + group.size:
        row = listing.kept[turn] - first
        rows[_TABLES + row] = listing.free[turn]
        rows[_TOTAL + row] = listing.total[turn]
        turn += 1
    return turn


@inner_kernel
def _deal_crowd(work: _Pass, group: _Group, row: int, by_own: Counts, by_other: Counts) -> int:
    """All of one cell's tables at once. It returns the number of factors."""
    factors = work.factors
    crowd = work.crowd
    own_at, other_at, n = locate(work.cells, group.first + row, factors)
    total = weigh_crowd(factors.own, own_at, factors.other, other_at, n, crowd)
    deal_crowd(work.rows[_TABLES + row], n, total, crowd, work.stream)
    for k in range(n):
        by_own[np.uint64(own_at + k)] += crowd.counts[k]
    for k in range(n):
        by_other[np.uint64(other_at + k)] += crowd.counts[k]
    work.rows[_TABLES + row] = 0
    return n


@inner_kernel
def _queue_tables(work: _Pass, group: _Group) -> int:
    """Gives each table a search in its cell's row, and returns how many there are."""
    queued = work.searches.row
    nothing = load(queued, len(queued) - LANES)
    n_tables = 0
    for row in range(group.size):
        store(queued, n_tables, nothing + row)
        n_tables += work.rows[_TABLES + row]
    return n_tables


@inner_kernel
def _deal_queue(
    work: _Pass, group: _Group, n_tables: int, used: int, by_own: Counts, by_other: Counts
) -> int:
    """Each table takes factor k with weight φ_vk θ_kj. It returns the levels used."""
    rows = work.rows
    searches = work.searches
    used = _with_levels(work, used, n_tables)
    rough_quantiles(work.sums, group.length, work.rough_levels, used, n_tables, searches)
    for i in range(n_tables):
        row = searches.row[i]
        if searches.found[i] == UNDECIDED:
            n_factors = _weigh_exactly(work, group.first + row)
            searches.found[i] = quantile(work.exact_sums, 0, n_factors, work.levels[used + i])
        work.places[0, i] = rows[np.uint64(_OWN + row)] + searches.found[i]
        work.places[1, i] = rows[np.uint64(_OTHER + row)] + searches.found[i]
        prefetch(by_own, work.places[0, i])
        prefetch(by_other, work.places[1, i])
    return used + n_tables


@inner_kernel
def _count_queue(work: _Pass, n_tables: int, by_own: Counts, by_other: Counts) -> None:
    for i in range(n_tables):
        by_own[np.uint64(work.places[0, i])] += 1
        by_other[np.uint64(work.places[1, i])] += 1


@inner_kernel
def _list_queue(
    work: _Pass, group: _Group, n_tables: int, watched: Counts, listed: Counts, n_listed: int
) -> int:
    searches = work.searches
    for i in range(n_tables):
        factor = group.start + searches.found[i]
        if watched[np.uint64(factor)]:
            place = work.cells.place[np.uint64(group.first + searches.row[i])]
            total = work.rows[np.uint64(_TOTAL + searches.row[i])]
            n_listed = list_tables(listed, n_listed, (place, factor, 1, total))
    return n_listed


@inner_kernel
def _list_crowd(
    work: _Pass, group: _Group, row: int, n: int, watched: Counts, listed: Counts, n_listed: int
) -> int:
    counts = work.crowd.counts
    n_watched = 0
    for k in range(n):
        n_watched += counts[k] * watched[np.uint64(group.start + k)]
    place = work.cells.place[group.first + row]
    total = work.rows[_TOTAL + row]
    for k in range(n if n_watched else 0):
        if counts[k] * watched[np.uint64(group.start + k)]:
            n_listed = list_tables(listed, n_listed, (place, group.start + k, counts[k], total))
    return n_listed


@inner_kernel
def _most_listed(factors: Factors, listing: Listing) -> int:
    """By one group."""
    return _GROUP * max(_MOST_SEARCHED, factors.most) if len(listing.watched) else 0


@inner_kernel
def _deal_groups(
    work: _Pass,
    progress: _Progress,
    by_own: Counts,
    by_other: Counts,
    bursty: bool,
    listing: Listing,
    listed: Counts,
) -> _Progress:
    """Goes on to the end of the block, or until `listed` may be too short."""
    first, used, n_listed = progress
    watched = listing.watched
    last_to_fit = len(listed) - _most_listed(work.factors, listing)
    turn = first_kept(listing, work.cells.first + first)
    n_tables = 0
    while first < len(work.cells.size) and n_listed <= last_to_fit:
        group = _weigh_roughly(work, first)
        n_several = _note_cells(work, group)
        if bursty:
            used = _draw_tables(work, group, n_several, used)
        if len(watched):
            turn = _keep_cells(work, group, listing, turn)
        for i in range(n_several):
            row = work.rows[_SEVERAL + i]
            if work.rows[np.uint64(_TABLES + row)] > _MOST_SEARCHED:
                n_factors = _deal_crowd(work, group, row, by_own, by_other)
                if len(watched):
                    n_listed = _list_crowd(work, group, row, n_factors, watched, listed, n_listed)
        # The last group's counts have reached the cache by now.
        _count_queue(work, n_tables, by_own, by_other)
        n_tables = _queue_tables(work, group)
        used = _deal_queue(work, group, n_tables, used, by_own, by_other)
        if len(watched):
            n_listed = _list_queue(work, group, n_tables, watched, listed, n_listed)
        first += group.size
    _count_queue(work, n_tables, by_own, by_other)
    return _Progress(first, used, n_listed)


@kernel
def _new_pass(cells: CellBlock, factors: Factors, rough: Rough, stream: Stream) -> _Pass:
    length = (factors.most + LANES - 1) & -LANES
    rough_own = aligned_rows(cells.end_row - cells.first_row, length, np.float32)
    for i in range(len(rough_own)):
        at, n = locate_row(cells.first_row + i, factors)
        round_row(factors.own, at, n, rough_own, i * length)
    sums = new_sums(factors.most, _GROUP, np.float32)
    return _Pass(
        cells,
        factors,
        rough_own,
        rough,
        stream,
        sums,
        new_sums(factors.most, 1),
        np.zeros(_LEVELS + LANES),
        np.zeros(_LEVELS + LANES, np.float32),
        np.zeros(5 * _GROUP, np.int64),
        new_searches(sums, _MOST_QUEUED + 2 * LANES),
        np.empty((2, _MOST_QUEUED), np.int64),
        new_crowd(factors.most),
    )


@kernel
def deal_tables(
    cells: CellBlock,
    factors: Factors,
    stream: Stream,
    by_own: Counts,
    by_other: Counts,
    rough: Rough,
    bursty: bool,
    listing: Listing,
) -> Counts:
    """§5.3: ℓ_vj ~ CRT, dealt to the factors, and added to the flat ℓ_v·k and ℓ_·jk.

    Under a Poisson likelihood (not `bursty`) every token is a table. `rough` is the 32-bit copy
    of `other`. It returns the tables on watched atoms, as (entries, `ENTRY`).
    """
    clear_rows(cells, factors, by_own)
    work = _new_pass(cells, factors, rough, stream)
    listed = np.empty((4 * _most_listed(factors, listing), len(ENTRY)), np.int64)
    progress = _Progress(0, _LEVELS, 0)
    while True:
        progress = _deal_groups(work, progress, by_own, by_other, bursty, listing, listed)
        if progress.cells == len(cells.size):
            return listed[: progress.listed].copy()
        listed = lengthened(listed)
