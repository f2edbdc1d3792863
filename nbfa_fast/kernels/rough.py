"""Draws that are decided in 32 bits, where a bound on the rounding shows that 64 bits would agree.

The few others are left to 64 bits, with the same uniforms. So no draw depends on the 32 bits. The
sums are laid out as in `categorical`, and n is a whole number of vectors.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from nbfa_ref.types import Counts, Floats

from .categorical import ACROSS, RUNNING, total_weight
from .compilation import inner_kernel, kernel
from .lanes import (
    LANES,
    Lanes,
    count_ones,
    cumulate,
    load,
    load_first,
    load_one,
    mask_bits,
    multiply_add,
    store,
    where,
)

UNDECIDED = -1
# A smaller entry becomes 0, so that no product is subnormal, which is slow. A larger one becomes
# infinite, which leaves its cells undecided. So a weight that is dropped is below their product.
SMALLEST = 2.0**-63
LARGEST = 2.0**20


@inner_kernel
def _in_range(x: Lanes) -> Lanes:
    return where(x < SMALLEST, 0.0, where(x > LARGEST, math.inf, x))


class Rough(NamedTuple):
    """A copy in 32 bits, in which each chain's columns fill whole vectors."""

    values: Floats
    start: Counts  # (R + 1,)


@inner_kernel
def round_row(values: Floats, at: int, n: int, out: Floats, to: int) -> None:
    """Copies n entries to 32 bits, and fills up the last vector with zeros."""
    last = (n - 1) & -LANES
    for k in range(0, last, LANES):
        store(out, to + k, _in_range(load(values, at + k)))
    store(out, to + last, _in_range(load_first(values, at + last, n - last)))


@kernel
def round_rows(values: Floats, start: Counts, out: Floats, out_start: Counts) -> None:
    for row in range(len(values)):
        for chain in range(len(start) - 1):
            at = row * values.shape[1] + start[chain]
            to = row * out.shape[1] + out_start[chain]
            round_row(values, at, start[chain + 1] - start[chain], out, to)


@inner_kernel
def _step(a: Floats, b: Floats, at: Any, k: int, running: Lanes, sums: Floats) -> Lanes:
    running = multiply_add(load(a, at[0] + k), load(b, at[1] + k), running)
    store(sums, at[2] + RUNNING + k, running)
    return running


@inner_kernel
def weigh_four(a: Floats, b: Floats, places: Any, n: int, sums: Floats) -> None:
    """Four sets of sums side by side, so that the CPU need not wait for any one. Each of the
    `places` says where its weights start in a and in b, and where its set starts."""
    first, second, third, fourth = places
    w = x = y = z = load(sums, 0)
    for k in range(0, n, LANES):
        w = _step(a, b, first, k, w, sums)
        x = _step(a, b, second, k, x, sums)
        y = _step(a, b, third, k, y, sums)
        z = _step(a, b, fourth, k, z, sums)
    store(sums, first[2] + ACROSS, cumulate(w))
    store(sums, second[2] + ACROSS, cumulate(x))
    store(sums, third[2] + ACROSS, cumulate(y))
    store(sums, fourth[2] + ACROSS, cumulate(z))


@inner_kernel
def rounding_bound(total: float, n: int) -> Any:
    """Twice what a sum of the weights, or a target drawn from their total, can be off by.

    Each rounding is within 2^−24 of the total. A weight has three, its lane adds one for each
    vector, and the sums across the lanes, the target and the differences add fewer than 13.
    """
    return np.float32((n // LANES + 16) * 2.0**-23) * total + np.float32(n * 2 * SMALLEST * LARGEST)


class Searches(NamedTuple):
    """Categorical draws that go through each step together. All but `bits` have one entry each."""

    bits: Counts  # the sums as unsigned integers, which keep the order and compare faster
    row: Counts  # of the sums
    found: Counts  # the category
    within: Floats  # the target, less the lanes before its own
    within_bits: Counts


@kernel
def new_searches(sums: Floats, most: int) -> Searches:
    row = np.zeros(most, np.int64)
    found = np.zeros(most, np.int64)
    within = np.zeros(most, np.float32)
    return Searches(sums.view(np.uint32), row, found, within, within.view(np.uint32))


@inner_kernel
def rough_quantiles(
    sums: Floats, n: int, levels: Floats, first_level: int, n_searches: int, searches: Searches
) -> None:
    """`categorical.quantile` for each, or UNDECIDED if the target is near an end of its category.

    Until the last step, `found` is a place among the running sums.
    """
    found = searches.found
    width = sums.shape[1]
    for i in range(n_searches):
        row = searches.row[i]
        at = row * width
        target = load_one(levels, first_level + i) * total_weight(sums, row)
        lane = count_ones(mask_bits(load(sums, at + ACROSS) < target))
        searches.within[i] = target - load_one(sums, at + ACROSS + lane - 1)
        found[i] = at + RUNNING + lane
    n_vectors = n // LANES
    while n_vectors > 1:
        half = n_vectors // 2
        step = half * LANES
        for i in range(n_searches):
            is_passed = load_one(searches.bits, found[i] + step - LANES) < searches.within_bits[i]
            found[i] += step * is_passed
        n_vectors -= half
    for i in range(n_searches):
        row = searches.row[i]
        within = searches.within[i]
        room = min(within - load_one(sums, found[i] - LANES), load_one(sums, found[i]) - within)
        category = found[i] - row * width - RUNNING
        found[i] = category if room > rounding_bound(total_weight(sums, row), n) else UNDECIDED
