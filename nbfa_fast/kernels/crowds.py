"""A multinomial draw of many trials, in a time that the number of categories bounds.

A category that expects many of the trials takes its count from a binomial. The trials that are
left look up their categories one by one.
"""

import math
from typing import NamedTuple

import numpy as np

from nbfa_ref.types import Counts, Floats

from .binomials import binomial
from .categorical import SMALLEST_TOTAL, aligned_rows
from .compilation import inner_kernel, kernel
from .lanes import (
    LANES,
    bits_of,
    count_ones,
    cumulate,
    lane_numbers,
    last_lane,
    load,
    load_first,
    load_one,
    mask_bits,
    store,
    where,
)
from .streams import WIDTH, Stream, fill_uniform

# A binomial costs as much as looking up this many trials.
_FEWEST_FOR_BINOMIAL = 40.0
_LEVELS = 8 * WIDTH


class Crowd(NamedTuple):
    """Room for one draw. Each array has whole vectors."""

    counts: Counts  # the result
    weights: Floats
    sums: Floats  # of the weights, in their order
    heavy: Counts  # the categories that take a binomial
    chances: Floats  # of each of those, among itself and all that come later
    levels: Floats
    found: Counts  # the categories of those levels


@kernel
def new_crowd(most_categories: int) -> Crowd:
    size = (most_categories & -LANES) + LANES
    return Crowd(
        np.zeros(size, np.int64),
        aligned_rows(1, size, np.float64)[0],
        aligned_rows(1, size, np.float64)[0],
        np.empty(size, np.int64),
        np.empty(size),
        aligned_rows(1, _LEVELS, np.float64)[0],
        aligned_rows(1, _LEVELS, np.int64)[0],
    )


@inner_kernel
def weigh_crowd(a: Floats, a_at: int, b: Floats, b_at: int, n: int, crowd: Crowd) -> float:
    """Gives the n categories the weights a[a_at + k] · b[b_at + k], and returns their total."""
    whole = n & -LANES
    total = load_first(a, a_at + whole, n - whole) * load_first(b, b_at + whole, n - whole)
    store(crowd.weights, whole, total)
    for k in range(0, whole, LANES):
        weights = load(a, a_at + k) * load(b, b_at + k)
        store(crowd.weights, k, weights)
        total = total + weights
    return last_lane(cumulate(total))


@inner_kernel
def _set_heavy_aside(least: float, n: int, crowd: Crowd) -> int:
    """How many weights exceed `least`. Each leaves `weights`, and waits in `chances`."""
    n_heavy = 0
    for first in range(0, n, LANES):
        bits = mask_bits(load(crowd.weights, first) > least)
        while bits:
            k = first + count_ones(~bits & (bits - 1))
            crowd.heavy[n_heavy] = k
            crowd.chances[n_heavy] = crowd.weights[k]
            crowd.weights[k] = 0.0
            n_heavy += 1
            bits &= bits - 1
    return n_heavy


@inner_kernel
def _cumulate(n: int, crowd: Crowd) -> float:
    """Fills `sums`, and returns the last."""
    total = 0.0
    for first in range(0, n, LANES):
        sums = cumulate(load(crowd.weights, first)) + total
        store(crowd.sums, first, sums)
        total = last_lane(sums)
    return total


@inner_kernel
def _deal_to_heavy(trials: int, n_heavy: int, light: float, crowd: Crowd, stream: Stream) -> int:
    """Each takes a binomial share of what those before it left. It returns the trials left."""
    # The sums rise from the last to be dealt, since a difference of sums could lose every digit.
    rest = light
    for i in range(n_heavy - 1, -1, -1):
        rest += crowd.chances[i]
        crowd.chances[i] /= rest
    for i in range(n_heavy):
        count = binomial(trials, crowd.chances[i], stream)
        crowd.counts[crowd.heavy[i]] = count
        trials -= count
    return trials


@inner_kernel
def _look_up(trials: int, n: int, total: float, crowd: Crowd, stream: Stream) -> None:
    """Each trial finds its vector of the sums, and then its place in that vector.

    The trials go through each step together, as the CPU overlaps the turns of a short loop.
    """
    last = (n - 1) & -LANES
    # Whatever the rounding, no trial passes the last category.
    is_last = lane_numbers(0.0) >= n - 1 - last
    store(crowd.sums, last, where(is_last, math.inf, load(crowd.sums, last)))
    for done in range(0, trials, _LEVELS):
        n_levels = min(trials - done, _LEVELS)
        fill_uniform(crowd.levels, n_levels, stream)
        for i in range(0, n_levels, LANES):
            targets = load(crowd.levels, i) * total
            passed = bits_of(targets) & 0
            for end in range(LANES, n, LANES):
                passed = where(targets > load_one(crowd.sums, end - 1), end, passed)
            store(crowd.levels, i, targets)
            store(crowd.found, i, passed)
        for i in range(n_levels):
            is_passed = load(crowd.sums, crowd.found[i]) < crowd.levels[i]
            crowd.found[i] += count_ones(mask_bits(is_passed))
        for i in range(n_levels):
            crowd.counts[np.uint64(crowd.found[i])] += 1


@inner_kernel
def deal_crowd(trials: int, n: int, total: float, crowd: Crowd, stream: Stream) -> None:
    """After `weigh_crowd`, which gave the total. The first n `counts` become the draw."""
    if not SMALLEST_TOTAL <= total < math.inf:
        raise FloatingPointError("the weights of a multinomial draw do not have a positive sum")
    for k in range(0, n, LANES):  # quicker than the call of memset that a plain loop becomes
        store(crowd.counts, k, load(crowd.counts, k) & 0)
    n_heavy = _set_heavy_aside(total / trials * _FEWEST_FOR_BINOMIAL, n, crowd)
    light = _cumulate(n, crowd)
    _look_up(_deal_to_heavy(trials, n_heavy, light, crowd, stream), n, light, crowd, stream)
