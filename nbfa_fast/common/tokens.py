"""The updates of z, b and the tables, given the scores (J, F) of whichever model calls them."""

from dataclasses import replace

import numpy as np

from nbfa_ref.types import Counts, Floats, Rng, absent

from ..counts import SparseCounts
from ..kernels.arrays import labels_fit
from ..kernels.seats import SeatingRule, scan_seats, tables_from_seats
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


def _tokens(data: SparseCounts) -> tuple[Counts, Counts, Counts]:
    return data.cell_start, data.covariate, data.token_start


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
    z, b, r, r_star, factor_start = scan_seats(
        *_tokens(data),
        data.n_covariates,
        state.factor_start,
        _z(state, data),
        _labels("b", state.b, data.token_start, data.count),
        state.r,
        state.r_star,
        state.gamma0,
        state.eta,
        scale,
        rule,
        new_stream(rng),
    )
    shape = (data.n_covariates, data.n_samples)
    by_v, by_j = tables_from_seats(*_tokens(data), factor_start, *shape, z, b)
    state = replace(state, z=z, b=b, r=r, r_star=r_star, factor_start=factor_start)
    return replace(state, phi=absent(), theta=absent(), tables_vk=by_v, tables_jk=by_j)
