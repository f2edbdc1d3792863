"""The updates of z, b and the tables, given the scores (J, F) of whichever model calls them."""

from dataclasses import replace

import numpy as np

from nbfa_ref.types import Counts, Floats, Rng, absent

from ..counts import SparseCounts
from ..kernels.arrays import labels_fit
from ..kernels.seats import SeatingRule, SeatPrior, Seats, Tokens, scan_seats, tables_from_seats
from ..kernels.streams import new_stream
from ..kernels.tables import deal_tables, scan_z, tables_from_z
from ..state import State
from .cells import count_tables, visit_cells


def _labels(name: str, labels: Counts, start: Counts, limit: Counts) -> Counts:
    """The labels as the kernels need them: one for each token, each below its group's limit."""
    labels = np.ascontiguousarray(labels, dtype=np.int64)
    if labels.shape != (start[-1],) or not labels_fit(labels, start, limit):
        raise ValueError(f"state.{name} does not label these tokens; use this sampler's own state")
    return labels


def _z(state: State, data: SparseCounts) -> Counts:
    chain_start = data.token_start[data.cell_start[:: data.n_samples]]
    return _labels("z", state.z, chain_start, state.n_factors)


def tokens_of(data: SparseCounts) -> Tokens:
    return Tokens(*(getattr(data, name) for name in Tokens._fields))


def redraw_z(state: State, data: SparseCounts, scores: Floats, rng: Rng) -> State:
    z = _z(state, data).copy()
    visit_cells(scan_z, data, state, scores, rng, data.token_start, z)
    return replace(state, z=z)


def redraw_tables_given_z(state: State, data: SparseCounts, scores: Floats, rng: Rng) -> State:
    tokens = (data.token_start, _z(state, data))
    by_v, by_j = count_tables(tables_from_z, data, state, scores, rng, *tokens)
    return replace(state, tables_vk=by_v, tables_jk=by_j)


def redraw_tables(
    state: State, data: SparseCounts, scores: Floats, rng: Rng, *, bursty: bool = True
) -> State:
    by_v, by_j = count_tables(deal_tables, data, state, scores, rng, bursty)
    return replace(state, z=absent(), b=absent(), tables_vk=by_v, tables_jk=by_j)


def redraw_seats(
    state: State, data: SparseCounts, scale: Floats, rule: SeatingRule, rng: Rng
) -> State:
    b = _labels("b", state.b, data.token_start, data.count)
    old = Seats(_z(state, data), b, state.r, state.r_star, state.factor_start)
    prior = SeatPrior(state.gamma0, state.eta, scale, rule)
    seats = scan_seats(tokens_of(data), old, prior, new_stream(rng))
    by_v, by_j = tables_from_seats(tokens_of(data), seats.z, seats.b, seats.factor_start)
    state = replace(state, **seats._asdict())
    return replace(state, phi=absent(), theta=absent(), tables_vk=by_v, tables_jk=by_j)
