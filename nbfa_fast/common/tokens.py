"""The updates of the samplers that have z, given the scores (J, F) of whichever model calls."""

from dataclasses import replace

import numpy as np

from nbfa_ref.types import Counts, Floats, Rng, absent

from ..counts import SparseCounts
from ..kernels.arrays import labels_fit
from ..kernels.seats import SeatingRule, SeatPrior, Seats, Tokens, scan_seats, tables_from_seats
from ..kernels.streams import new_stream
from ..kernels.tables import scan_z, tables_from_z
from ..state import State
from .cells import count_tables, factors_of, visit_cells
from .tables import live_atoms, live_scores, unlisted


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
    factors = factors_of(data, state, live_scores(state, scores))
    visit_cells(scan_z, data, factors, rng, data.token_start, z, live_atoms(state))
    return replace(state, z=z)


def redraw_tables_given_z(state: State, data: SparseCounts, scores: Floats, rng: Rng) -> State:
    z = _z(state, data)
    factors = factors_of(data, state, scores)
    by_v, by_j, _ = count_tables(tables_from_z, data, factors, rng, data.token_start, z)
    return replace(unlisted(state), tables_vk=by_v, tables_jk=by_j)


def redraw_seats(
    state: State, data: SparseCounts, scale: Floats, rule: SeatingRule, rng: Rng
) -> State:
    b = _labels("b", state.b, data.token_start, data.count)
    old = Seats(_z(state, data), b, state.r, state.r_star, state.factor_start)
    prior = SeatPrior(state.gamma0, state.eta, scale, rule)
    seats = scan_seats(tokens_of(data), old, prior, new_stream(rng))
    by_v, by_j = tables_from_seats(tokens_of(data), seats.z, seats.b, seats.factor_start)
    state = replace(unlisted(state), live=absent(), **seats._asdict())
    return replace(state, phi=absent(), theta=absent(), tables_vk=by_v, tables_jk=by_j)
