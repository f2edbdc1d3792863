"""Adds the tables to a subject's state, from their law given that state.

So a subject returns only what it carries, and still meets every statistic of the tables.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from nbfa_fast import ExactTail, SparseCounts, State
from nbfa_fast.common.tables import redraw_tables
from nbfa_fast.common.tokens import redraw_tables_given_z, tokens_of
from nbfa_fast.kernels.seats import tables_from_seats
from nbfa_fast.parallel.bulk import crt_column_sums
from nbfa_ref.declarations import Model
from nbfa_ref.types import Rng

from ...models.likelihood import scores


def with_tables(
    model: Model, state: State, data: SparseCounts, carries: Collection[str], rng: Rng
) -> State:
    if "z" in carries and (not model.bursty or "b" in carries):
        b = state.b if model.bursty else data.place_in_cell
        tables_vk, tables_jk = tables_from_seats(tokens_of(data), state.z, b, state.factor_start)
        state = replace(state, tables_vk=tables_vk, tables_jk=tables_jk)
    elif "z" in carries:
        state = redraw_tables_given_z(state, data, scores(model, state), rng)
    else:
        theta = scores(model, state)
        state = redraw_tables(state, data, theta, ExactTail(), rng, bursty=model.bursty)
    if not model.has_scores:
        return replace(state, top_tables=np.sum(state.tables_jk, axis=0))
    return replace(state, top_tables=crt_column_sums(state.tables_jk, state.r, rng))
