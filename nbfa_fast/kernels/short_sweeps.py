"""Sweeps of one sample's few large scores, which fit in one vector. They are not in the paper.

The scores up to a floor are held fixed, and act as one factor in the last lane. The others stay
above it. So the same floor would be chosen again, and these sweeps keep the posterior.
"""

import math
from typing import NamedTuple

import numpy as np

from nbfa_ref.types import Counts, Floats

from .compilation import inner_kernel, kernel
from .elementary import exp, log
from .lanes import (
    LANES,
    Lanes,
    count_ones,
    cumulate,
    lane_numbers,
    last_lane,
    load,
    load_one,
    mask_bits,
    multiply_add,
    store,
    where,
)
from .rows import new_row, sum_of
from .sample_tables import Sample, rate_of
from .streams import WIDTH, Stream, fill_uniform

_HELD = LANES - 1  # the lane of the held scores
_LOWEST_FLOOR = 2.0**-12
_COARSE_STEP = 8.0
_FINE_STEP = math.sqrt(2)
_MOST_LEVELS = 16 * WIDTH


class Large(NamedTuple):
    """The factors whose scores are above the floor, one in each of the first lanes."""

    factor: Counts  # (LANES,)
    r: Floats  # (LANES,) 0 in the other lanes
    theta: Floats  # (LANES,) 0 in the other lanes
    phi: Floats  # (cells · LANES,) the last lane has the held factors' Σ_k φ_vk θ_kj
    in_cell: Floats  # (cells,) ℓ_vj
    # These are of ℓ_·jk, as in `Tables`.
    tables: Floats
    mean: Floats
    variance: Floats
    # The rest is scratch.
    held_theta: Floats  # 0 where a score is large
    sums: Floats  # (cells · LANES,) the weights up to each lane
    levels: Floats
    shifted: Floats  # (2 · LANES,) zeros, and a vector


@kernel
def new_large(n_cells: int, n_factors: int) -> Large:
    return Large(
        factor=np.zeros(LANES, np.int64),
        r=new_row(LANES),
        theta=new_row(LANES),
        phi=new_row((n_cells + 1) * LANES),  # `glide` reads the cells in pairs
        in_cell=new_row(n_cells),
        tables=new_row(LANES),
        mean=new_row(LANES),
        variance=new_row(LANES),
        held_theta=new_row(n_factors),
        sums=new_row(n_cells * LANES),
        levels=new_row(_MOST_LEVELS),
        shifted=new_row(2 * LANES),
    )


@inner_kernel
def _count_above(theta: Floats, floor: float) -> int:
    n_above = 0
    for k in range(0, len(theta), LANES):
        n_above += count_ones(mask_bits(load(theta, k) > floor))
    return n_above


@inner_kernel
def floor_of(theta: Floats) -> float:
    """The lowest of a fixed row of floors above which the scores fit in a vector."""
    floor = _LOWEST_FLOOR
    while _count_above(theta, floor * _COARSE_STEP) > _HELD:
        floor *= _COARSE_STEP
    while _count_above(theta, floor) > _HELD:
        floor *= _FINE_STEP
    return floor


@inner_kernel
def held_share(theta: Floats) -> float:
    """Of the scores that short sweeps would hold."""
    floor = floor_of(theta)
    held = 0.0
    for score in theta:
        held += 0.0 if score > floor else score
    return held / sum_of(theta)


@inner_kernel
def gather_large(sample: Sample, r: Floats, theta: Floats, floor: float, large: Large) -> int:
    """Fills `large`, and returns how many scores are above the floor."""
    n_large = 0
    for k in range(sample.n_factors):
        large.factor[np.uint64(n_large)] = k
        n_large += theta[k] > floor
        large.held_theta[k] = 0.0 if theta[k] > floor else theta[k]
    for lane in range(LANES):
        factor = large.factor[lane]
        large.r[lane] = r[factor] if lane < n_large else 0.0
        large.theta[lane] = theta[factor] if lane < n_large else 0.0
    for cell in range(len(sample.counts)):
        start = sample.starts[cell]
        large.phi[np.uint64(cell * LANES + _HELD)] = rate_of(sample, cell, large.held_theta)
        for lane in range(n_large):
            loading = sample.phi[np.uint64(start + large.factor[lane])]
            large.phi[np.uint64(cell * LANES + lane)] = loading
    return n_large


@inner_kernel
def with_held(theta: Lanes) -> Lanes:
    """The held factors' scores are already in their lane of φ."""
    return where(lane_numbers(0.0) < _HELD, theta, 1.0)


@inner_kernel
def draw_large_tables(sample: Sample, bursty: bool, large: Large, stream: Stream) -> int:
    """The table step, with one uniform for each token. It returns the number of tables.

    After i others, a token opens a table on factor k with chance φ_vk θ_kj / (Σ_k φ_vk θ_kj + i).
    Under a Poisson likelihood, i is left out.
    """
    counts = sample.counts
    theta = with_held(load(large.theta, 0))
    zeros = load(large.shifted, 0)
    for at in range(0, len(counts) * LANES, LANES):
        store(large.sums, at, cumulate(load(large.phi, at) * theta))
    mean = zeros
    variance = zeros
    all_up_to = zeros
    step = 1.0 if bursty else 0.0
    n_levels = 0
    undrawn = sample.length
    for cell in range(len(counts)):
        sums = load(large.sums, cell * LANES)
        rate = large.sums[np.uint64(cell * LANES + _HELD)]
        span = rate
        up_to = zeros
        left = counts[cell]
        while left:
            if n_levels == 0:
                n_levels = min(undrawn, _MOST_LEVELS)
                undrawn -= n_levels
                fill_uniform(large.levels, n_levels, stream)
            n_tokens = min(left, n_levels)
            left -= n_tokens
            n_levels -= n_tokens
            for i in range(n_levels, n_levels + n_tokens):
                target = load_one(large.levels, i) * span
                up_to = where(sums >= target, up_to + 1.0, up_to)
                span += step
        n_tables = last_lane(up_to)
        large.in_cell[cell] = n_tables
        all_up_to = all_up_to + up_to  # a vector of lanes has no +=
        chance = load(large.phi, cell * LANES) * theta / rate
        expected = chance * n_tables
        mean = mean + expected
        variance = multiply_add(expected, 1.0 - chance, variance)
    store(large.mean, 0, mean)
    store(large.variance, 0, variance)
    store(large.shifted, LANES, all_up_to)
    store(large.tables, 0, all_up_to - load(large.shifted, LANES - 1))
    return int(large.shifted[LANES + _HELD])


@inner_kernel
def moved(x: Lanes, shape: Lanes, first: Lanes, second: Lanes) -> Lanes:
    """A reversible move that keeps Gamma(shape, 1), from two uniforms.

    For a shape of 1 or more, the cube root of x is nearly normal (Marsaglia and Tsang, 2000). Its
    mirror image is proposed, and nearly always accepted. For a smaller shape, x plus an exponential
    is Gamma(shape + 1), and x is a Beta(shape, 1) part of that, which is drawn afresh.
    """
    small = shape < 1.0
    d = shape - 1.0 / 3.0
    exponential = 0.0 - log(first)
    # One exp and one log serve both kinds of lane: for the beta draw, or for the cube root.
    power = exp(log(where(small, second, x / d)) / where(small, shape, 3.0))
    root = where(small, 1.0, power)
    mirror = 2.0 - root
    t = root - 1.0
    # The root's density is root^(3d) exp(−d root³).
    log_ratio = d * (3.0 * (log(mirror) - log(root) + 2.0 * t) + 2.0 * t * t * t)
    accepted = (mirror > 0.0) & (log_ratio + exponential > 0.0)
    reflected = where(accepted, d * mirror * mirror * mirror, x)
    return where(small, (x + exponential) * power, reflected)


@inner_kernel
def move_large(large: Large, scale: float, floor: float, stream: Stream) -> None:
    """Moves each θ_kj under Gamma(r_k + ℓ_·jk, scale), cut off at the floor.

    A mirror image lies further from θ than a fresh draw, which halves the autocorrelation time.
    """
    fill_uniform(large.levels, 2 * LANES, stream)
    theta = load(large.theta, 0)
    r = load(large.r, 0)
    shape = r + load(large.tables, 0)
    first = load(large.levels, 0)
    second = load(large.levels, LANES)
    proposed = moved(theta / scale, shape, first, second) * scale
    store(large.theta, 0, where((r > 0.0) & (proposed > floor), proposed, theta))
