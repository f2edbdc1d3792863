"""The focused sampler's rounds. `nbfa_ref.hgnbp.focused` states their law.

Each chain has MOST_LEADERS columns, side by side as the factors are. A chain with fewer leaders
has the weight 0 in the rest, so no table goes there.
"""

from typing import NamedTuple

import numpy as np

from nbfa_ref.types import MOST_LEADERS, Counts, Floats

from .arrays import add_crt, add_to_rows, column_sums, scale_columns
from .compilation import inner_kernel, kernel
from .gammas import replace_with_gammas
from .streams import WIDTH, Stream, fill_uniform, uniform

_BATCH = 8 * WIDTH


class Leaders(NamedTuple):
    """Each has the columns on its last axis. The rounds change the first four."""

    r: Floats
    tables_vk: Counts
    tables_jk: Counts
    top_tables: Counts
    eta: Floats
    base_mass: Floats
    rate: Floats  # c0 + q
    floor: Floats  # a leader's r_k stays above it


class LeadingTables(NamedTuple):
    """Each is (tables,)."""

    place: Counts  # in the state's list
    first_column: Counts  # of its chain
    phi_at: Counts  # the flat place of that column in its covariate's row
    theta_at: Counts  # the same in its sample's row
    leader: Counts  # the one that it is on, counted within the chain


@kernel
def choose_leaders(r: Floats, start: Counts, least: Floats) -> tuple[Counts, Floats]:
    """Each column's factor or −1, and its floor: the next largest weight, or `least` (R,)."""
    factors = np.full((len(least), MOST_LEADERS), -1)
    floors = np.empty((len(least), MOST_LEADERS))
    largest = np.empty(MOST_LEADERS + 1)
    for chain in range(len(least)):
        largest[:] = least[chain]
        n_leaders = 0
        for weight in r[start[chain] : start[chain + 1]]:
            for rank in range(len(largest)):
                largest[rank], weight = max(largest[rank], weight), min(largest[rank], weight)
        floors[chain] = largest[-1]
        for k in range(start[chain], start[chain + 1]):
            if r[k] > largest[-1]:
                factors[chain, n_leaders] = k
                n_leaders += 1
    return factors.ravel(), floors.ravel()


@kernel
def leading_tables(
    listed: tuple[Counts, Counts],
    cells: tuple[Counts, Counts],
    n_samples: int,
    column: Counts,
    width: int,
) -> LeadingTables:
    """`listed` has each table's cell and factor, and `cells` each cell's covariate and sample.
    `column` (F,) is each factor's among the `width` columns, or −1."""
    table_cell, table_factor = listed
    covariate, sample = cells
    place = np.empty(len(table_cell) + 1, np.uint32)
    n = 0
    for i in range(len(table_cell)):
        if not (0 <= table_factor[i] < len(column) and 0 <= table_cell[i] < len(sample)):
            raise ValueError("the state's tables are of other data; use this sampler's own state")
        place[np.uint64(n)] = i
        n += column[np.uint64(table_factor[i])] >= 0
    at = np.empty((3, n), np.uint32)
    leader = np.empty(n, np.uint8)
    for i in range(n):
        cell = np.uint64(table_cell[place[i]])
        own = column[np.uint64(table_factor[place[i]])]
        chain, leader[i] = divmod(own, MOST_LEADERS)
        j = sample[cell] - chain * n_samples
        if not 0 <= j < n_samples:
            raise ValueError("the state's tables lie on the factors of another chain")
        first = chain * MOST_LEADERS
        at[0, i] = first
        at[1, i] = covariate[cell] * width + first
        at[2, i] = j * width + first
    return LeadingTables(place[:n], at[0], at[1], at[2], leader)


@inner_kernel
def _deal(
    tables: LeadingTables,
    phi: Floats,
    theta: Floats,
    by_v: Counts,
    by_j: Counts,
    levels: Floats,
    stream: Stream,
) -> None:
    """Each table takes leader k with weight φ_vk θ_kj. The four arrays are flat."""
    by_v[:] = 0
    by_j[:] = 0
    for first in range(0, len(tables.leader), _BATCH):
        size = min(_BATCH, len(tables.leader) - first)
        fill_uniform(levels, size, stream)
        for row in range(size):
            i = np.uint64(first + row)
            a = tables.phi_at[i]
            b = tables.theta_at[i]
            total = -0.0
            running = -0.0
            k = np.uint64(0)
            for other in range(MOST_LEADERS):
                total += phi[a + np.uint64(other)] * theta[b + np.uint64(other)]
            for other in range(MOST_LEADERS - 1):
                running += phi[a + np.uint64(other)] * theta[b + np.uint64(other)]
                k += np.uint64(running < levels[row] * total)
            tables.leader[i] = k
        for row in range(size):
            i = np.uint64(first + row)
            by_v[tables.phi_at[i] + tables.leader[i]] += 1
            by_j[tables.theta_at[i] + tables.leader[i]] += 1


@kernel
def run_rounds(leaders: Leaders, tables: LeadingTables, n_rounds: int, stream: Stream) -> None:
    r, by_v, by_j, top_tables = leaders[:4]
    draws = np.empty(by_v.size + by_j.size)
    proposed = np.empty(len(r))
    levels = np.empty(_BATCH)
    phi = draws[: by_v.size].reshape(by_v.shape)
    theta = draws[by_v.size :].reshape(by_j.shape)
    for _ in range(n_rounds):
        add_to_rows(by_v, leaders.eta, phi)
        add_to_rows(by_j, r, theta)
        for k in range(len(r)):
            # Dir(η) is Dir(η + 1 at a random covariate), whose gammas cannot all underflow.
            if top_tables[k] == 0:
                phi[int(uniform(stream) * len(phi)), k] += 1.0
        replace_with_gammas(draws, stream)
        scale_columns(theta, 1.0 / column_sums(phi))  # in place of Φ. A sample's own rate cancels
        _deal(tables, draws, draws[by_v.size :], by_v.ravel(), by_j.ravel(), levels, stream)
        top_tables[:] = 0
        add_crt(by_j, r, top_tables, stream)
        for k in range(len(r)):
            proposed[k] = top_tables[k] + leaders.base_mass[k]
        replace_with_gammas(proposed, stream)
        for k in range(len(r)):
            if proposed[k] / leaders.rate[k] > leaders.floor[k]:
                r[k] = proposed[k] / leaders.rate[k]


@kernel
def move_tables(tables: LeadingTables, factors: Counts, table_factor: Counts) -> None:
    """Writes each table's leader into the state's list. `factors` is each column's factor."""
    for i in range(len(tables.place)):
        table_factor[tables.place[i]] = factors[tables.first_column[i] + tables.leader[i]]
