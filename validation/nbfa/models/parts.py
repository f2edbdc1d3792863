"""Cuts a batch's state down to the parts that a sampler carries."""

from dataclasses import replace
from typing import Any

import numpy as np

from nbfa_fast import State
from nbfa_fast.common.tables import unlisted
from nbfa_ref.declarations import PARTS
from nbfa_ref.types import Counts, absent


def keep(state: State, parts: frozenset[str]) -> State:
    """Empties the other parts, so that a sampler cannot lean on what it does not carry."""
    kept = parts | {"live", "each_table"} if "atoms" in parts and state.live.size else parts
    dropped = [part for name, part in PARTS.items() if name not in kept and not part.always_held]
    empty: dict[str, Any] = {field: absent() for part in dropped for field in part.fast_fields}
    return replace(state, **empty)


def listing_all(state: State, cell: Counts, factor: Counts, count: Counts | None = None) -> State:
    """With a list of all the tables. Without `count`, each entry is one table."""
    count = np.ones(len(cell), np.int64) if count is None else count.astype(np.int64)
    return replace(
        state,
        table_cell=cell.astype(np.int32),
        table_factor=factor.astype(np.int32),
        table_count=count,
        table_total=np.bincount(cell, count).astype(np.int64)[cell],
    )


def chain_of_factor(state: State) -> Counts:
    return np.repeat(np.arange(state.n_chains), state.n_factors)


def lump_unused(state: State, tokens_per_chain: Counts) -> State:
    """Lists only the active atoms, with the others' weight in r*. Φ and Θ are dropped."""
    active = state.top_tables > 0
    chain = chain_of_factor(state)
    active_before = np.append(0, active.cumsum())
    factor_start = active_before[state.factor_start]
    z = active_before[state.z + np.repeat(state.factor_start[:-1], tokens_per_chain)]
    return replace(
        unlisted(state),
        factor_start=factor_start,
        r=state.r[active],
        r_star=np.bincount(chain, np.where(active, 0.0, state.r), state.n_chains),
        phi=absent(),
        theta=absent(),
        z=z - np.repeat(factor_start[:-1], tokens_per_chain),
        tables_vk=state.tables_vk.compress(active, axis=1),
        tables_jk=state.tables_jk.compress(active, axis=1),
        top_tables=state.top_tables[active],
    )
