"""§5.3's table step, given the scores (J, F) of whichever model calls it.

Under `LiveAtoms` it holds the tables on atoms that are not live, and lists what the next step may
have to hold. docs/models.md has the reasons.
"""

from copy import deepcopy
from dataclasses import replace

import numpy as np

from nbfa_ref.hyperparameters import Truncation
from nbfa_ref.types import Counts, Floats, Rng, absent

from ..counts import SparseCounts
from ..kernels.dealing import deal_tables
from ..kernels.listing import ENTRY, Listing, may_be_small
from ..kernels.tables import Factors
from ..parallel.walk import walk_of
from ..state import State
from .cells import count_tables, factors_of, rough_other
from .per_chain import per_factor
from .truncations import rule_of

# An atom's tables go unlisted only if it then stops being live with less than this chance.
NEGLIGIBLE = 2.0**-64
# The forecast asks for less, so that the tables as dealt seldom overturn it.
_NEGLIGIBLE_IN_FORECAST = 2.0**-80
_OF_OTHER_DATA = "the state's tables are of other data; use this sampler's own state"


def live_atoms(state: State) -> Counts:
    return state.live.astype(bool) if state.live.size else np.ones(len(state.r), dtype=bool)


def live_scores(state: State, scores: Floats) -> Floats:
    return scores * state.live if state.live.size and scores.size else scores


def unlisted(state: State) -> State:
    return replace(state, **dict.fromkeys(ENTRY, absent()))


def _held_tables(state: State, data: SparseCounts) -> Counts:
    """(entries, `ENTRY`) the tables on atoms that are not live."""
    if not state.live.size:
        return np.empty((0, len(ENTRY)), dtype=np.int64)
    parts = [getattr(state, name) for name in ENTRY]
    if state.z.size and not state.table_cell.size:
        raise ValueError("the state lacks these cells' tables; use this sampler's own state")
    for part, end in [(state.table_cell, len(data.count)), (state.table_factor, len(state.r))]:
        if part.size and not 0 <= part.min() <= part.max() < end:
            raise ValueError(_OF_OTHER_DATA)
    held = np.flatnonzero(~live_atoms(state)[state.table_factor.astype(np.intp, copy=False)])
    return np.column_stack([part[held] for part in parts]).astype(np.int64, copy=False)


def _listing(data: SparseCounts, held: Counts, watched: Counts) -> Listing:
    cell, _, count, total = held.T
    position = walk_of(data).position[cell].astype(np.int64)
    kept, first, cell_of_entry = np.unique(position, return_index=True, return_inverse=True)
    free = total[first] - np.bincount(cell_of_entry, count, len(kept)).astype(np.int64)
    if (free < 0).any() or (count < 1).any() or (total > data.count[cell]).any():
        raise ValueError(_OF_OTHER_DATA)
    return Listing(watched, kept, total[first], free)


def _dealt(
    state: State, data: SparseCounts, factors: Factors, bursty: bool, watched: Counts, rng: Rng
) -> State:
    held = _held_tables(state, data)
    listing = _listing(data, held, watched)
    by_v, by_j, listed = count_tables(
        deal_tables, data, factors, rng, rough_other(factors), bursty, listing
    )
    cell, factor, count, _ = held.T
    np.add.at(by_v, (data.covariate[cell], factor), count)
    np.add.at(by_j, (data.sample[cell] % data.n_samples, factor), count)
    blocks = [held, *filter(len, listed)]
    # `focused` lists every table, so the counts take no more bytes than they need.
    narrow = np.min_scalar_type(-1 - max(block[:, -1].max(initial=0) for block in blocks))
    parts = {
        name: np.concatenate([block[:, i] for block in blocks], dtype=dtype)
        for i, (name, dtype) in enumerate(zip(ENTRY, [np.int32] * 2 + [narrow] * 2, strict=True))
    }
    return replace(state, z=absent(), b=absent(), tables_vk=by_v, tables_jk=by_j, **parts)


def redraw_tables(
    state: State,
    data: SparseCounts,
    scores: Floats,
    truncation: Truncation,
    rng: Rng,
    *,
    bursty: bool = True,
    lists_all: bool = False,
) -> State:
    factors = factors_of(data, state, live_scores(state, scores))
    threshold = rule_of(truncation).live_above
    if not (lists_all or threshold or state.live.size):
        return _dealt(state, data, factors, bursty, np.empty(0, dtype=bool), rng)
    if max(len(data.count), len(state.r)) >= 2**31:
        raise ValueError("a list of tables takes fewer than 2^31 non-zero cells")
    watched = np.ones(len(state.r), dtype=bool)
    if lists_all or not threshold:
        return _dealt(state, data, factors, bursty, watched, rng)

    chain = per_factor(state, np.arange(state.n_chains))
    ones = np.ones(state.log1m_p.shape)
    # A score times this is the mean of its tables.
    exposure = -state.log1m_p if bursty else ones
    live = np.flatnonzero(live_atoms(state))
    watched[live] = False
    forecast = (np.ascontiguousarray(scores, dtype=np.float64), exposure, state.r, chain, live)
    watched[may_be_small(*forecast, threshold, _NEGLIGIBLE_IN_FORECAST)] = True
    same_rng = deepcopy(rng)
    after = _dealt(state, data, factors, bursty, watched, rng)
    outcome = (after.tables_jk, ones, state.r, chain, np.flatnonzero(~watched))
    missed = may_be_small(*outcome, threshold, NEGLIGIBLE)
    if not len(missed):
        return after
    # The same random numbers deal the same tables, so only the list changes.
    watched[missed] = True
    return _dealt(state, data, factors, bursty, watched, same_rng)
