"""A Hamiltonian move of one sample's large scores, given each cell's ℓ_vj. Not in the paper.

The dealing of the tables is summed out, which leaves Π_v (Σ_k φ_vk θ_kj)^ℓ_vj. Where factors are
alike, that is nearly flat, and n steps go n times as far as one. Gibbs sweeps go √n times as far.

The position x gives θ / scale = g², with g = (x + √(x² + 1)) / 2. In a square root, the tables'
information is bounded whatever their number, so one length of step suits all samples. The bend
opens up the small scores, whose prior has a pole at 0.
"""

import math
from typing import NamedTuple

import numpy as np

from nbfa_ref.types import Floats

from .compilation import inner_kernel, kernel
from .elementary import log, sin
from .lanes import LANES, Lanes, cumulate, last_lane, load, multiply_add, sqrt, store, where
from .rows import new_row
from .short_sweeps import Large, with_held
from .streams import Stream, fill_uniform, uniform

_N_STEPS = 16
_SHORTEST_STEP = 0.28
_LONGEST_STEP = 0.4


class Glider(NamedTuple):
    phi: Floats  # that of `Large`, with each LANES × LANES block transposed
    theta: Floats  # (LANES,)
    rates: Floats  # (cells,) Σ_k φ_vk θ_kj, or 1 beyond the last cell
    pulls: Floats  # (LANES,) ℓ_vj over the rate, for a block of cells


@kernel
def new_glider(n_cells: int) -> Glider:
    rates = new_row(n_cells)
    return Glider(new_row(len(rates) * LANES), new_row(LANES), rates, new_row(LANES))


@inner_kernel
def transpose_phi(large: Large, n_cells: int, glider: Glider) -> None:
    for cell in range(n_cells):
        column = (cell & -LANES) * LANES + cell % LANES
        for lane in range(LANES):
            glider.phi[np.uint64(column + lane * LANES)] = large.phi[np.uint64(cell * LANES + lane)]


@inner_kernel
def _position(root: Lanes) -> Lanes:
    return root - 0.25 / root


@inner_kernel
def _force(
    x: Lanes, scale: float, large: Large, n_cells: int, glider: Glider
) -> tuple[Lanes, Lanes, Lanes]:
    """The gradient of the log density at x, θ / scale, and √(x² + 1). It fills the rates."""
    r = load(large.r, 0)
    bend = sqrt(x * x + 1.0)
    root = (x + bend) * 0.5
    gamma = where(r > 0.0, root * root, 0.0)
    store(glider.theta, 0, with_held(gamma * scale))
    # Two sums run side by side, so that the CPU need not wait for either.
    zeros = r * 0.0
    even_pull = zeros
    odd_pull = zeros
    for first in range(0, n_cells, LANES):
        even = zeros
        odd = zeros
        for k in range(0, LANES, 2):
            at = (first + k) * LANES
            even = multiply_add(load(glider.phi, at), glider.theta[k], even)
            odd = multiply_add(load(glider.phi, at + LANES), glider.theta[k + 1], odd)
        tables = load(large.in_cell, first)
        rates = where(tables > 0.0, even + odd, 1.0)
        store(glider.rates, first, rates)
        store(glider.pulls, 0, tables / rates)
        for i in range(0, min(LANES, n_cells - first), 2):
            at = (first + i) * LANES
            even_pull = multiply_add(load(large.phi, at), glider.pulls[i], even_pull)
            odd_pull = multiply_add(load(large.phi, at + LANES), glider.pulls[i + 1], odd_pull)
    expected_tables = gamma * scale * (even_pull + odd_pull)
    to_x = 1.0 / bend
    force = (2.0 * (r + expected_tables - gamma) - x * to_x) * to_x
    return where(r > 0.0, force, 0.0), gamma, bend


@inner_kernel
def _log_density(
    gamma: Lanes, bend: Lanes, velocity: Lanes, large: Large, n_cells: int, glider: Glider
) -> float:
    """Of x and its velocity, where `_force` was last taken. d ln θ / dx is 2 / `bend`."""
    r = load(large.r, 0)
    terms = r * log(gamma) - gamma - log(bend) - 0.5 * velocity * velocity
    terms = where(r > 0.0, terms, 0.0)
    for first in range(0, n_cells, LANES):
        terms = multiply_add(load(large.in_cell, first), log(load(glider.rates, first)), terms)
    return last_lane(cumulate(terms))


@inner_kernel
def glide(
    large: Large, n_cells: int, scale: float, floor: float, glider: Glider, stream: Stream
) -> None:
    """Leapfrog steps that bounce off the floor, and a Metropolis test."""
    is_large = load(large.r, 0) > 0.0
    fill_uniform(large.levels, 2 * LANES, stream)
    radius = sqrt(-2.0 * log(load(large.levels, 0)))
    velocity = where(is_large, radius * sin(math.pi * (load(large.levels, LANES) - 0.5)), 0.0)
    step = _SHORTEST_STEP + (_LONGEST_STEP - _SHORTEST_STEP) * uniform(stream)
    wall = _position(math.sqrt(floor / scale))
    x = _position(sqrt(where(is_large, load(large.theta, 0) / scale, 1.0)))
    force, gamma, bend = _force(x, scale, large, n_cells, glider)
    before = _log_density(gamma, bend, velocity, large, n_cells, glider)
    for _ in range(_N_STEPS):
        velocity = multiply_add(force, step / 2, velocity)
        x = multiply_add(velocity, step, x)
        velocity = where(x < wall, 0.0 - velocity, velocity)
        x = where(x < wall, 2.0 * wall - x, x)
        force, gamma, bend = _force(x, scale, large, n_cells, glider)
        velocity = multiply_add(force, step / 2, velocity)
    after = _log_density(gamma, bend, velocity, large, n_cells, glider)
    if math.log(uniform(stream)) < after - before:
        store(large.theta, 0, gamma * scale)
