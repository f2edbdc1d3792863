"""A move that hands whole groups of one sample's tables to other factors. It is not in the paper.

With θ integrated out, a factor with ℓ_k tables has the weight Γ(r_k + ℓ_k) / Γ(r_k). That is a sum
over the ways to group them, as in Appendix B, of r_k Γ(size) for each group. So the groups can be
drawn from a CRP(r_k), and then each takes factor k with weight r_k Π φ_vk, whatever the others do.
Table by table, a sampler needs about ℓ_k sweeps to go from one factor to another that is like it.
"""

import math
from typing import NamedTuple

import numpy as np

from nbfa_ref.types import Counts, Floats

from .compilation import inner_kernel, kernel
from .lanes import LANES, load, multiply_add, store
from .rows import Choice, choose, new_choice, new_row
from .sample_tables import Sample, Tables
from .streams import WIDTH, Stream, fill_uniform

# A smaller group stays, since the table step moves it easily enough.
_FEWEST_MOVED = 3
_NONE = -1


class Groups(NamedTuple):
    log_r: Floats  # −∞ fills its last vector
    first_seat: Counts  # (K,) each factor has a run of seats
    n_seated: Counts  # (K,)
    group_at: Counts  # (tables,) of each seat
    previous: Counts  # (tables,) the table that joined the same group before this one
    # A group has the number of its first seat.
    last: Counts  # (tables,) the table that joined it last
    size: Counts  # (tables,)
    moving: Counts  # (tables,) the groups that are large enough
    starts: Counts  # (cells,) of the rows of one group's cells
    repeats: Floats  # (cells,) its tables in each
    levels: Floats
    factors: Choice


@kernel
def new_groups(r: Floats, n_tables: int, n_cells: int) -> Groups:
    log_r = new_row(len(r))
    for k in range(len(log_r)):
        log_r[k] = math.log(r[k]) if k < len(r) else -math.inf
    by_factor = np.zeros((2, len(r)), np.int64)
    by_table = np.zeros((5, n_tables + 1), np.int64)
    return Groups(
        log_r=log_r,
        first_seat=by_factor[0],
        n_seated=by_factor[1],
        group_at=by_table[0],
        previous=by_table[1],
        last=by_table[2],
        size=by_table[3],
        moving=by_table[4],
        starts=np.zeros(n_cells, np.int64),
        repeats=np.zeros(n_cells),
        levels=np.zeros(n_tables + WIDTH),
        factors=new_choice(len(r)),
    )


@inner_kernel
def _form_groups(factors: Counts, r: Floats, groups: Groups, stream: Stream) -> int:
    """Seats each factor's tables by a CRP(r_k). It returns how many groups are to move."""
    for k in range(len(r)):
        groups.n_seated[k] = 0
    for table in range(len(factors)):
        groups.n_seated[np.uint64(factors[table])] += 1
        groups.last[table] = _NONE
        groups.size[table] = 0
    n_seats = 0
    for k in range(len(r)):
        groups.first_seat[k] = n_seats
        n_seats += groups.n_seated[k]
        groups.n_seated[k] = 0
    fill_uniform(groups.levels, len(factors), stream)
    n_moving = 0
    for table in range(len(factors)):
        factor = np.uint64(factors[table])
        seated = groups.n_seated[factor]
        groups.n_seated[factor] = seated + 1
        seat = groups.first_seat[factor] + seated
        groups.group_at[np.uint64(seat)] = seat
        # It joins the group of an earlier seat, or with weight r_k that of its own.
        chosen = int(min(groups.levels[table] * (seated + r[factor]), seated))
        group = np.uint64(groups.group_at[np.uint64(groups.first_seat[factor] + chosen)])
        groups.group_at[np.uint64(seat)] = group
        groups.previous[table] = groups.last[group]
        groups.last[group] = table
        groups.size[group] += 1
        groups.moving[np.uint64(n_moving)] = group
        n_moving += groups.size[group] == _FEWEST_MOVED
    return n_moving


@inner_kernel
def _list_cells(sample: Sample, tables: Tables, groups: Groups, group: int) -> int:
    """Fills `starts` and `repeats`, and returns how many cells the group has tables in."""
    n_cells = 0
    repeats = 0
    earlier = _NONE
    table = groups.last[group]
    while table != _NONE:
        cell = tables.cell[np.uint64(table)]
        n_cells += cell != earlier
        repeats = repeats * (cell == earlier) + 1
        groups.starts[np.uint64(n_cells - 1)] = sample.starts[np.uint64(cell)]
        groups.repeats[np.uint64(n_cells - 1)] = repeats
        earlier = cell
        table = groups.previous[np.uint64(table)]
    return n_cells


@inner_kernel
def _draw_factor(sample: Sample, groups: Groups, n_cells: int, stream: Stream) -> int:
    """With weight r_k Π φ_vk, over the group's tables."""
    for k in range(0, len(groups.log_r), LANES):
        log_weight = load(groups.log_r, k)
        for i in range(n_cells):
            log_phi = load(sample.log_phi, groups.starts[i] + k)
            log_weight = multiply_add(log_phi, groups.repeats[i], log_weight)
        store(groups.factors.log_weights, k, log_weight)
    return choose(groups.factors, sample.n_factors, stream)


@inner_kernel
def regroup(
    sample: Sample, r: Floats, tables: Tables, n_tables: int, groups: Groups, stream: Stream
) -> None:
    """All the sample's tables must be listed, and θ must be drawn afresh before it is used."""
    n_moving = _form_groups(tables.factor[:n_tables], r, groups, stream)
    for i in range(n_moving):
        group = groups.moving[i]
        n_cells = _list_cells(sample, tables, groups, group)
        factor = _draw_factor(sample, groups, n_cells, stream)
        table = groups.last[group]
        while table != _NONE:
            tables.factor[np.uint64(table)] = factor
            table = groups.previous[np.uint64(table)]
