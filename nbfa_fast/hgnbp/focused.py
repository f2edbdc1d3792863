"""The compound Poisson sampler, with extra rounds for the leading factors. Not in the paper."""

from dataclasses import replace
from functools import partial

import numpy as np

from nbfa_ref.hyperparameters import Hyperparameters
from nbfa_ref.types import MOST_LEADERS, Floats, Rng, absent

from ..common import updates as shared
from ..common.sweep import Sweep, as_step
from ..common.tables import live_atoms, redraw_tables
from ..common.truncations import rule_of
from ..counts import SparseCounts
from ..kernels.leading import Leaders, choose_leaders, leading_tables, move_tables, run_rounds
from ..kernels.streams import new_stream
from ..state import State
from . import updates as own
from .model import start

__all__ = ["SWEEP", "initial_state", "step"]


def sample_tables(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    """§5.3: ℓ_vj | − ~ CRT(n_vj, Σ_k φ_vk θ_kj), then (ℓ_vjk)_k ~ Mult(ℓ_vj, ∝ φ_vk θ_kj)."""
    return redraw_tables(state, data, state.theta, hyper.truncation, rng, lists_all=True)


def sample_leading_factors(
    state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng
) -> State:
    """Rounds of Φ, Θ, the tables' factors, ℓ̃ and r, among the factors of the largest r_k alone."""
    n_tables = state.table_count.sum()
    if len(state.table_cell) < len(data.count) or n_tables != state.tables_jk.sum():
        raise ValueError("the state lacks these cells' tables; use this sampler's own state")
    entries = max(data.n_covariates, data.n_samples) * data.n_chains * MOST_LEADERS
    if max(entries, n_tables) >= 2**32:
        raise ValueError("this sampler takes fewer than 2^32 tables; use the compound Poisson one")
    rule = rule_of(hyper.truncation)
    rate = state.c0 + own.data_rate(state)
    candidates = state.r * live_atoms(state)
    factors, floor = choose_leaders(candidates, state.factor_start, rule.least_live(rate))
    filled = np.flatnonzero(factors >= 0)
    source = factors[filled]
    column = np.full(len(state.r), -1)
    column[source] = filled

    def of_leaders(values: Floats) -> Floats:
        """A chain with fewer leaders has zeros in its other columns."""
        return np.where(factors >= 0, values.take(factors, axis=-1), 0)

    def with_leaders(values: Floats, of_columns: Floats) -> Floats:
        values = values.copy()
        values[..., source] = of_columns[..., filled]
        return values

    eta = np.repeat(state.eta, MOST_LEADERS)
    rate = np.repeat(rate, MOST_LEADERS)
    atom_mass, _ = rule.base_measure(state)
    leaders = Leaders(
        r=of_leaders(state.r),
        tables_vk=of_leaders(state.tables_vk),
        tables_jk=of_leaders(state.tables_jk),
        top_tables=of_leaders(state.top_tables),
        eta=eta,
        base_mass=of_leaders(atom_mass),
        rate=rate,
        floor=floor,
    )
    cell = np.repeat(state.table_cell, state.table_count).astype(np.int32, copy=False)
    factor = np.repeat(state.table_factor, state.table_count).astype(np.int32, copy=False)
    cells = (data.covariate, data.sample)
    tables = leading_tables((cell, factor), cells, data.n_samples, column, len(factors))
    n_rounds = (data.n_tokens // data.n_chains).bit_length() // 2
    run_rounds(leaders, tables, n_rounds, new_stream(rng))

    move_tables(tables, factors, factor)
    return replace(
        state,
        phi=absent(),
        theta=absent(),
        r=with_leaders(state.r, leaders.r),
        tables_vk=with_leaders(state.tables_vk, leaders.tables_vk),
        tables_jk=with_leaders(state.tables_jk, leaders.tables_jk),
        top_tables=with_leaders(state.top_tables, leaders.top_tables),
        table_cell=cell,
        table_factor=factor,
        table_count=np.ones(len(cell), np.int8),
        table_total=np.repeat(state.table_total, state.table_count),
    )


SWEEP: Sweep = (
    sample_tables,
    own.sample_p,
    own.sample_c,
    shared.sample_c0,
    shared.sample_top_tables,
    own.sample_gamma0,
    own.sample_r,
    sample_leading_factors,
    shared.sample_eta,
    shared.sample_phi,
    own.sample_theta,
)

initial_state = partial(start, with_tokens=False)
step = as_step(SWEEP, __name__)
