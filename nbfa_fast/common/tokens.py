"""The updates of z, b and the tables, given the scores (J, F) of whichever model calls them."""

from dataclasses import replace

import numpy as np

from nbfa_ref.hyperparameters import Truncation
from nbfa_ref.types import Counts, Floats, Rng, absent

from ..counts import SparseCounts
from ..kernels.arrays import labels_fit
from ..kernels.dealing import deal_tables, hold_tables
from ..kernels.seats import SeatingRule, SeatPrior, Seats, Tokens, scan_seats, tables_from_seats
from ..kernels.streams import new_stream
from ..kernels.tables import scan_z, tables_from_z
from ..state import State
from .cells import count_tables, factors_of, rough_factors, visit_cells
from .truncations import rule_of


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


def live_atoms(state: State) -> Counts:
    return state.live.astype(bool) if state.live.size else np.ones(len(state.r), dtype=bool)


def _live_scores(state: State, scores: Floats) -> Floats:
    return scores * state.live if state.live.size and scores.size else scores


def _unlisted(state: State) -> State:
    return replace(state, table_cell=absent(), table_factor=absent())


def redraw_z(state: State, data: SparseCounts, scores: Floats, rng: Rng) -> State:
    z = _z(state, data).copy()
    factors = factors_of(data, state, _live_scores(state, scores))
    visit_cells(scan_z, data, factors, rng, data.token_start, z, live_atoms(state))
    return replace(state, z=z)


def redraw_tables_given_z(state: State, data: SparseCounts, scores: Floats, rng: Rng) -> State:
    z = _z(state, data)
    factors = factors_of(data, state, scores)
    by_v, by_j, _ = count_tables(tables_from_z, data, factors, rng, data.token_start, z)
    return replace(_unlisted(state), tables_vk=by_v, tables_jk=by_j)


def _held_tables(state: State, data: SparseCounts, kept: Counts) -> Counts:
    """The cell and the factor of each table on an atom that is not live, as (2, tables)."""
    if not state.live.size:
        return np.empty((2, 0), dtype=np.int32)
    if len(state.table_cell) < len(kept):
        raise ValueError("the state lacks these cells' tables; use this sampler's own state")
    cell = np.ascontiguousarray(state.table_cell, np.int32)
    factor = np.ascontiguousarray(state.table_factor, np.int32)
    held = hold_tables(cell, factor, live_atoms(state), kept)
    return np.array([cell[held], factor[held]])


def redraw_tables(
    state: State,
    data: SparseCounts,
    scores: Floats,
    truncation: Truncation,
    rng: Rng,
    *,
    bursty: bool = True,
    listed: bool = False,
) -> State:
    lists = listed or rule_of(truncation).lists_tables or state.live.size > 0
    if lists and max(len(data.count), len(state.r)) >= 2**31:
        raise ValueError("a list of tables takes fewer than 2^31 non-zero cells")
    kept = np.zeros(len(data.count) if lists else 0, dtype=np.int32)
    held_cell, held_factor = _held_tables(state, data, kept)
    factors = factors_of(data, state, _live_scores(state, scores))
    by_v, by_j, dealt = count_tables(
        deal_tables, data, factors, rng, rough_factors(factors), bursty, kept
    )
    np.add.at(by_v, (data.covariate[held_cell], held_factor), 1)
    np.add.at(by_j, (data.sample[held_cell] % data.n_samples, held_factor), 1)
    cell = np.concatenate([held_cell] + [block[0] for block in dealt])
    factor = np.concatenate([held_factor] + [block[1] for block in dealt])
    state = replace(state, table_cell=cell, table_factor=factor)
    return replace(state, z=absent(), b=absent(), tables_vk=by_v, tables_jk=by_j)


def redraw_seats(
    state: State, data: SparseCounts, scale: Floats, rule: SeatingRule, rng: Rng
) -> State:
    b = _labels("b", state.b, data.token_start, data.count)
    old = Seats(_z(state, data), b, state.r, state.r_star, state.factor_start)
    prior = SeatPrior(state.gamma0, state.eta, scale, rule)
    seats = scan_seats(tokens_of(data), old, prior, new_stream(rng))
    by_v, by_j = tables_from_seats(tokens_of(data), seats.z, seats.b, seats.factor_start)
    state = replace(_unlisted(state), live=absent(), **seats._asdict())
    return replace(state, phi=absent(), theta=absent(), tables_vk=by_v, tables_jk=by_j)
