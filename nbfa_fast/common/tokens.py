"""The updates of z, b and the tables, given the scores (J, F) of whichever model calls them."""

from dataclasses import replace

import numpy as np

from nbfa_ref.types import Counts, Floats, Rng, absent

from ..counts import SparseCounts
from ..kernels.seats import SeatingRule, scan_seats
from ..kernels.tables import deal_tables, scan_z, tables_from_seats, tables_from_z
from ..state import State


def _labels(name: str, labels: Counts, limit: Counts, group_sizes: Counts) -> Counts:
    """The labels as the kernels need them: one for each token, each below its group's limit."""
    limits = np.repeat(limit, group_sizes)
    if labels.shape != limits.shape or ((labels < 0) | (labels >= limits)).any():
        raise ValueError(f"state.{name} does not label these tokens; use this sampler's own state")
    return labels.astype(np.int64, copy=False)


def _z(state: State, data: SparseCounts) -> Counts:
    return _labels("z", state.z, state.n_factors, data.lengths.sum(axis=1))


def _factors(state: State, scores: Floats) -> tuple[Counts, Floats, Floats]:
    if not (state.phi.size and scores.size and state.n_factors.all()):
        raise ValueError("the state holds no factors; use this sampler's own state")
    return state.factor_start, state.phi, scores


def _tokens(data: SparseCounts) -> tuple[Counts, Counts, Counts]:
    return data.cell_start, data.covariate, data.token_start


def redraw_z(state: State, data: SparseCounts, scores: Floats, rng: Rng) -> State:
    return replace(state, z=scan_z(*_tokens(data), *_factors(state, scores), _z(state, data), rng))


def redraw_tables_given_z(state: State, data: SparseCounts, scores: Floats, rng: Rng) -> State:
    by_v, by_j = tables_from_z(*_tokens(data), *_factors(state, scores), _z(state, data), rng)
    return replace(state, tables_vk=by_v, tables_jk=by_j)


def redraw_tables(
    state: State, data: SparseCounts, scores: Floats, rng: Rng, *, bursty: bool = True
) -> State:
    cells = (data.cell_start, data.covariate, data.count)
    by_v, by_j = deal_tables(*cells, *_factors(state, scores), bursty, rng)
    return replace(state, z=absent(), b=absent(), tables_vk=by_v, tables_jk=by_j)


def redraw_seats(
    state: State, data: SparseCounts, scale: Floats, rule: SeatingRule, rng: Rng
) -> State:
    z, b, r, r_star, factor_start = scan_seats(
        *_tokens(data),
        data.n_covariates,
        state.factor_start,
        _z(state, data),
        _labels("b", state.b, data.count, data.count),
        state.r,
        state.r_star,
        state.gamma0,
        state.eta,
        scale,
        rule,
        rng,
    )
    shape = (data.n_covariates, data.n_samples)
    by_v, by_j = tables_from_seats(*_tokens(data), factor_start, *shape, z, b)
    state = replace(state, z=z, b=b, r=r, r_star=r_star, factor_start=factor_start)
    return replace(state, phi=absent(), theta=absent(), tables_vk=by_v, tables_jk=by_j)
