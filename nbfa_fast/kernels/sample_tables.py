"""§5.3's table step for one sample whose factors are fixed, and the moments of its outcome.

The cells go through each stage a block at a time, as the CPU overlaps the turns of a short loop.
"""

from typing import NamedTuple

import numpy as np

from nbfa_ref.types import Counts, Floats

from .categorical import NO_SHIFT, new_sums, quantile, total_weight, weigh
from .compilation import inner_kernel, kernel
from .crowds import Crowd, deal_crowd, new_crowd, weigh_crowd
from .draws import crt, crt_at_levels
from .lanes import LANES, cumulate, last_lane, load, multiply_add, store
from .rows import new_row
from .streams import WIDTH, Stream, fill_uniform

_BLOCK_ENTRIES = 2**11  # of Φ, so that a block's sums stay in the first cache
_MOST_ASKED = 16 * LANES  # a larger cell is left to `crt`
_MOST_DEALT_PER_FACTOR = 8
_MOST_LISTED = 2**14


class Sample(NamedTuple):
    """Φ is flat, and a whole vector can be read from anywhere in one of its rows."""

    phi: Floats
    log_phi: Floats
    starts: Counts  # (cells,) where each cell's row starts
    counts: Counts  # (cells,)
    length: int  # the sum of the counts
    n_factors: int


class Tables(NamedTuple):
    """Each table is either listed with its cell and factor, or only counted."""

    cell: Counts
    factor: Counts
    unlisted: Floats  # (K,)
    # These two are of ℓ_·jk, given θ and each cell's ℓ_vj. They fill whole vectors.
    mean: Floats
    variance: Floats
    # The rest is scratch.
    sums: Floats  # (cells in a block, ·)
    in_cell: Counts  # (cells in a block,) ℓ_vj
    to_chance: Floats  # (cells in a block,) 1 / Σ_k φ_vk θ_kj
    levels: Floats
    crowd: Crowd


@inner_kernel
def rate_of(sample: Sample, cell: int, theta: Floats) -> float:
    """Σ_k φ_vk θ_kj."""
    start = sample.starts[cell]
    sums = load(sample.phi, start) * load(theta, 0)
    for k in range(LANES, len(theta), LANES):
        sums = multiply_add(load(sample.phi, start + k), load(theta, k), sums)
    return last_lane(cumulate(sums))


@inner_kernel
def _most_dealt(n_factors: int) -> int:
    """A cell with more tables is a crowd, whose tables are not listed."""
    return _MOST_DEALT_PER_FACTOR * n_factors


@kernel
def new_tables(sample: Sample) -> Tables:
    n = sample.n_factors
    block = max(_BLOCK_ENTRIES // (n + LANES), 4)
    most_dealt = 0
    most_asked = 0
    for count in sample.counts:
        most_dealt += min(count, _most_dealt(n))
        most_asked += min(count, _MOST_ASKED)
    most_listed = min(most_dealt, _MOST_LISTED + block * _most_dealt(n))
    n_levels = max(most_listed, min(most_asked, block * _MOST_ASKED))
    return Tables(
        cell=np.zeros(most_listed, np.int64),
        factor=np.zeros(most_listed, np.int64),
        unlisted=np.zeros(n),
        mean=new_row(n),
        variance=new_row(n),
        sums=new_sums(n, block),
        in_cell=np.zeros(block, np.int64),
        to_chance=np.zeros(block),
        levels=new_row(n_levels + WIDTH),
        crowd=new_crowd(n),
    )


@inner_kernel
def _count_tables(counts: Counts, bursty: bool, tables: Tables, stream: Stream) -> None:
    """ℓ_vj ~ CRT(n_vj, Σ_k φ_vk θ_kj). Under a Poisson likelihood, every token is a table."""
    if not bursty:
        for row in range(len(counts)):
            tables.in_cell[row] = counts[row]
        return
    n_asked = 0
    for row in range(len(counts)):
        n_asked += counts[row] - 1 if counts[row] <= _MOST_ASKED else 0
    fill_uniform(tables.levels, n_asked, stream)
    used = 0
    for row in range(len(counts)):
        count = counts[row]
        rate = total_weight(tables.sums, row)
        if count == 1:
            tables.in_cell[row] = 1
        elif count <= _MOST_ASKED:
            tables.in_cell[row] = crt_at_levels(count, rate, tables.levels, used, 0.0)[0]
            used += count - 1
        else:
            tables.in_cell[row] = crt(count, rate, stream)


@inner_kernel
def _deal_unlisted(
    sample: Sample, cell: int, n_tables: int, theta: Floats, tables: Tables, stream: Stream
) -> None:
    n = sample.n_factors
    total = weigh_crowd(sample.phi, sample.starts[cell], theta, 0, n, tables.crowd)
    deal_crowd(n_tables, n, total, tables.crowd, stream)
    for k in range(n):
        tables.unlisted[k] += tables.crowd.counts[k]


@inner_kernel
def _deal(
    sample: Sample,
    cells: tuple[int, int],
    theta: Floats,
    tables: Tables,
    n_listed: int,
    stream: Stream,
) -> int:
    """Each table takes factor k with weight φ_vk θ_kj. It returns how many are listed now."""
    first, end = cells
    most_dealt = _most_dealt(sample.n_factors)
    n_dealt = 0
    for row in range(end - first):
        n_dealt += tables.in_cell[row] if tables.in_cell[row] <= most_dealt else 0
    # Only a cell's first table is marked, since the end of a loop over them is hard to foresee.
    marks = tables.cell[n_listed:]
    for i in range(n_dealt):
        marks[i] = 0
    marked = np.uint64(0)
    for row in range(end - first):
        n_tables = tables.in_cell[row]
        if n_tables <= most_dealt:
            marks[marked] = row
            marked += np.uint64(n_tables)
        else:
            _deal_unlisted(sample, first + row, n_tables, theta, tables, stream)
    fill_uniform(tables.levels, n_dealt, stream)
    factors = tables.factor[n_listed:]
    row = 0
    for i in range(n_dealt):
        row = max(row, marks[i])
        marks[i] = first + row
        factors[i] = quantile(tables.sums, row, sample.n_factors, tables.levels[i])
    return n_listed + n_dealt


@inner_kernel
def _add_moments(phi: Floats, starts: Counts, theta: Floats, tables: Tables) -> None:
    """Of the binomial number of each cell's tables that a factor takes."""
    for row in range(len(starts)):
        tables.to_chance[row] = 1.0 / total_weight(tables.sums, row)
    for k in range(0, len(theta), LANES):
        scores = load(theta, k)
        mean = load(tables.mean, k)
        variance = load(tables.variance, k)
        for row in range(len(starts)):
            chance = load(phi, starts[row] + k) * scores * tables.to_chance[row]
            expected = chance * tables.in_cell[row]
            mean = mean + expected  # a vector of lanes has no +=
            variance = multiply_add(expected, 1.0 - chance, variance)
        store(tables.mean, k, mean)
        store(tables.variance, k, variance)


@inner_kernel
def draw_tables(
    sample: Sample,
    theta: Floats,
    bursty: bool,
    with_moments: bool,
    tables: Tables,
    stream: Stream,
) -> tuple[int, int]:
    """Fills `tables`. It returns how many are listed, and how many there are."""
    for k in range(sample.n_factors):
        tables.unlisted[k] = 0.0
        tables.mean[k] = 0.0
        tables.variance[k] = 0.0
    n_listed = 0
    n_tables = 0
    block = len(tables.in_cell)
    for first in range(0, len(sample.counts), block):
        if n_listed > _MOST_LISTED:
            for i in range(n_listed):
                tables.unlisted[tables.factor[i]] += 1.0
            n_listed = 0
        end = min(first + block, len(sample.counts))
        starts = sample.starts[first:end]
        for row in range(end - first):
            weigh(sample.phi, starts[row], NO_SHIFT, theta, 0, sample.n_factors, tables.sums, row)
        _count_tables(sample.counts[first:end], bursty, tables, stream)
        for row in range(end - first):
            n_tables += tables.in_cell[row]
        if with_moments:
            _add_moments(sample.phi, starts, theta, tables)
        n_listed = _deal(sample, (first, end), theta, tables, n_listed, stream)
    return n_listed, n_tables
