"""The updates of G, γ0, c0, η and Φ. `nbfa_ref.common.conditionals` states each law.

q (R,) is the rate at which the data add to G's own rate.
"""

from dataclasses import replace

import numpy as np

from nbfa_ref.hyperparameters import FixedK, GammaPrior, Hyperparameters, NewAtoms
from nbfa_ref.types import SMALLEST_ETA, Counts, Floats, Rng, absent

from ..bulk import crt_column_sums, crt_each, dirichlet_columns, move_columns
from ..counts import SparseCounts, offsets
from ..kernels.arrays import break_sticks
from ..kernels.streams import new_stream
from ..standard import Beta, Gamma
from ..state import State
from .chains import per_factor, sum_per_chain, total_mass


def sample_c0(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    conditional = Gamma(hyper.c0.shape + state.gamma0, hyper.c0.rate + total_mass(state))
    return replace(state, c0=conditional.draw(rng=rng))


def sample_top_tables(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    return replace(state, top_tables=crt_column_sums(state.tables_jk, state.r, rng))


def redraw_gamma0(state: State, q: Floats, hyper: Hyperparameters, rng: Rng) -> State:
    if isinstance(hyper.truncation, FixedK):
        base_mass = per_factor(state, state.gamma0 / hyper.truncation.count)
        base_tables = crt_each(state.top_tables, base_mass, rng)
    else:
        base_tables = state.top_tables > 0
    shape = hyper.gamma0.shape + sum_per_chain(state, base_tables)
    rate = hyper.gamma0.rate + np.log(state.c0 + q) - np.log(state.c0)
    return replace(state, gamma0=Gamma(shape, rate).draw(rng=rng))


def _unused_atoms(
    gamma0: Floats, rate: Floats, hyper: Hyperparameters, rng: Rng
) -> tuple[Floats, Counts]:
    """The weights of all the chains' unused atoms, and how many each chain has."""
    if isinstance(hyper.truncation, NewAtoms):
        count = hyper.truncation.count
        weights = Gamma(np.repeat(gamma0 / count, count), np.repeat(rate, count)).draw(rng=rng)
        return weights, np.full(len(gamma0), count)
    return break_sticks(Gamma(gamma0, rate).draw(rng=rng), gamma0, new_stream(rng))


def _relabel(
    state: State, data: SparseCounts, active_r: Floats, unused_r: Floats, n_unused: Counts
) -> State:
    """Lists each chain's active factors first, then its unused atoms."""
    source = np.flatnonzero(state.top_tables)
    active_start = np.searchsorted(source, state.factor_start)
    n_active = np.diff(active_start)
    factor_start = offsets(n_active + n_unused)
    label = np.arange(len(source)) - np.repeat(active_start[:-1], n_active)
    target = label + np.repeat(factor_start[:-1], n_active)
    n_factors = int(factor_start[-1])

    r = np.empty(n_factors)
    is_unused = np.ones(n_factors, dtype=bool)
    is_unused[target] = False
    r[target], r[is_unused] = active_r, unused_r
    z = state.z
    if z.size:
        new_label = np.zeros(len(state.r), dtype=np.int64)
        new_label[source] = label
        z = new_label[z + np.repeat(state.factor_start[:-1], data.lengths.sum(axis=1))]
    return replace(
        state,
        factor_start=factor_start,
        r=r,
        z=z,
        tables_vk=move_columns(state.tables_vk, source, target, n_factors),
        tables_jk=move_columns(state.tables_jk, source, target, n_factors),
        top_tables=move_columns(state.top_tables[None], source, target, n_factors)[0],
    )


def redraw_r(
    state: State,
    data: SparseCounts,
    q: Floats,
    hyper: Hyperparameters,
    rng: Rng,
    *,
    collapsed: bool,
) -> State:
    """The weights, and with them the unused atoms: one by one or, if collapsed, as their sum r*."""
    rate = state.c0 + q
    state = replace(state, phi=absent(), theta=absent(), r_star=np.zeros(state.n_chains))
    if isinstance(hyper.truncation, FixedK):
        shape = state.top_tables + per_factor(state, state.gamma0 / hyper.truncation.count)
        return replace(state, r=Gamma(shape, per_factor(state, rate)).draw(rng=rng))
    active = state.top_tables > 0
    active_r = Gamma(state.top_tables[active], per_factor(state, rate)[active]).draw(rng=rng)
    if collapsed:
        state = replace(state, r_star=Gamma(state.gamma0, rate).draw(rng=rng))
        return _relabel(state, data, active_r, absent(), np.zeros(state.n_chains, dtype=np.int64))
    return _relabel(state, data, active_r, *_unused_atoms(state.gamma0, rate, hyper, rng))


def sample_eta(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    if not isinstance(hyper.eta, GammaPrior):
        return state
    eta, tables_k = per_factor(state, state.eta), state.tables_vk.sum(axis=0)
    active = tables_k > 0
    log1m_q = np.zeros(len(eta))
    q = Beta(tables_k[active], data.n_covariates * eta[active]).draw(rng=rng)
    log1m_q[active] = q.log_complement
    shape = hyper.eta.shape + sum_per_chain(state, crt_column_sums(state.tables_vk, eta, rng))
    rate = hyper.eta.rate - data.n_covariates * sum_per_chain(state, log1m_q)
    return replace(state, eta=np.maximum(Gamma(shape, rate).draw(rng=rng), SMALLEST_ETA))


def sample_phi(state: State, data: SparseCounts, hyper: Hyperparameters, rng: Rng) -> State:
    phi = dirichlet_columns(state.tables_vk, per_factor(state, state.eta), rng)
    return replace(state, phi=phi)
