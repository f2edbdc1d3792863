"""A draw of the whole process, as a sampler under `LiveAtoms` lists it."""

from dataclasses import replace

import numpy as np

from nbfa_fast import State
from nbfa_ref.declarations import Model
from nbfa_ref.types import Counts, Floats, Rng

from .parts import chain_of_factor
from .prior import draw_phi
from .regimes import Regime


def list_live(model: Model, regime: Regime, state: State, n_tokens: Counts, rng: Rng) -> State:
    """Keeps the atoms that are active or live. The others become each chain's last: their r and
    θ are summed, and the φ of that sum is a new draw from the prior. `n_tokens` is (R,)."""
    chain = chain_of_factor(state)
    n = state.n_chains
    exposure = np.log1p(-state.log1m_p / state.c) if model.has_c else -state.log1m_p
    live = state.r * (state.c0 + exposure.sum(axis=1))[chain] > regime.live_above
    stays = live | (state.top_tables > 0)
    earlier = np.append(0, stays.cumsum())
    place = earlier[:-1] + chain
    start = earlier[state.factor_start] + np.arange(n + 1)
    source = np.flatnonzero(stays)
    lumps = start[1:] - 1

    def listed(values: Floats, lump: Floats | int = 0) -> Floats:
        out = np.empty((*values.shape[:-1], start[-1]), values.dtype)
        out[..., place[source]] = values.take(source, axis=-1)
        out[..., lumps] = lump
        return out

    def with_sums(values: Floats) -> Floats:
        others = np.where(stays, 0.0, values)
        return listed(values, np.add.reduceat(others, state.factor_start[:-1], axis=-1))

    z = place[state.z + np.repeat(state.factor_start[:-1], n_tokens)]
    one_each = replace(state, factor_start=np.arange(n + 1))
    return replace(
        state,
        factor_start=start,
        live=listed(live),
        r=with_sums(state.r),
        phi=listed(state.phi, draw_phi(one_each, regime, rng).phi),
        theta=with_sums(state.theta) if state.theta.size else state.theta,
        z=z - np.repeat(start[:-1], n_tokens),
        table_factor=place[state.table_factor].astype(np.int32),
        tables_vk=listed(state.tables_vk),
        tables_jk=listed(state.tables_jk),
        top_tables=listed(state.top_tables),
    )
