"""The updates that every model shares. They only wire draws from the conditionals."""

from dataclasses import replace

import numpy as np

from ..hyperparameters import FixedK, GammaPrior, Hyperparameters
from ..processes import gamma_process
from ..state import State
from ..types import SMALLEST_ETA, Counts, Floats, Rng, absent
from .conditionals import (
    base_tables_conditional,
    c0_conditional,
    cell_tables_conditional,
    dishes_conditional,
    eta_conditional,
    eta_probability_conditional,
    eta_tables_conditional,
    factor_tables_conditional,
    gamma0_conditional,
    phi_conditional,
    r_conditional,
    top_tables_conditional,
    z_conditional,
)
from .tokens import Cells


def total_mass(state: State) -> float:
    """G(Ω)."""
    return float(state.r.sum() + state.r_star)


def cell_weights(cells: Cells, phi: Floats, scores: Floats) -> Floats:
    """φ_vk θ_kj (cells, K), for scores (K, J)."""
    return phi[cells.v] * scores.T[cells.j]


def with_tables(state: State, cells: Cells, tables: Counts) -> State:
    tables_vk, tables_kj = cells.margins(tables)
    return replace(state, tables_vk=tables_vk, tables_kj=tables_kj)


def redraw_z(state: State, data: Counts, scores: Floats, rng: Rng) -> State:
    cells = Cells.of(data)
    weights = cell_weights(cells, state.phi, scores)
    n_vjk = cells.count_by_factor(state.z, len(state.r))
    z = state.z.copy()
    for i, cell in enumerate(cells.cell_of_token()):
        n_vjk[cell, z[i]] -= 1
        z[i] = z_conditional(n_vjk[cell], weights[cell]).draw(rng=rng)
        n_vjk[cell, z[i]] += 1
    return replace(state, z=z)


def redraw_tables_given_z(state: State, data: Counts, scores: Floats, rng: Rng) -> State:
    cells = Cells.of(data)
    n_vjk = cells.count_by_factor(state.z, len(state.r))
    tables = factor_tables_conditional(n_vjk, cell_weights(cells, state.phi, scores)).draw(rng=rng)
    return with_tables(state, cells, tables)


def redraw_tables(state: State, data: Counts, scores: Floats, rng: Rng) -> State:
    cells = Cells.of(data)
    weights = cell_weights(cells, state.phi, scores)
    tables_vj = cell_tables_conditional(cells.n, weights).draw(rng=rng)
    tables = dishes_conditional(tables_vj, weights).draw(rng=rng)
    return with_tables(replace(state, z=absent(), b=absent()), cells, tables)


def sample_c0(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    c0 = c0_conditional(hyper.c0, state.gamma0, total_mass(state)).draw(rng=rng)
    return replace(state, c0=float(c0))


def sample_top_tables(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    top_tables_kj = top_tables_conditional(state.tables_kj, state.r).draw(rng=rng)
    return replace(state, top_tables=top_tables_kj.sum(axis=1))


def redraw_gamma0(state: State, q: float, hyper: Hyperparameters, rng: Rng) -> State:
    if isinstance(hyper.truncation, FixedK):
        base_tables = base_tables_conditional(state.top_tables, state.gamma0).draw(rng=rng).sum()
    else:
        base_tables = np.count_nonzero(state.top_tables)
    gamma0 = gamma0_conditional(hyper.gamma0, base_tables, state.c0, q).draw(rng=rng)
    return replace(state, gamma0=float(gamma0))


def relabel(state: State, n_unused: int) -> State:
    """§5.1: the active factors come first, then `n_unused` empty ones. Φ and Θ are dropped."""
    active = state.tables_kj.sum(axis=1) > 0

    def compact(by_factor: Counts) -> Counts:
        empty = np.zeros((n_unused, *by_factor.shape[1:]), dtype=by_factor.dtype)
        return np.concatenate([by_factor[active], empty])

    return replace(
        state,
        phi=absent(),
        theta=absent(),
        z=(active.cumsum() - 1)[state.z] if state.z.size else state.z,
        tables_vk=compact(state.tables_vk.T).T,
        tables_kj=compact(state.tables_kj),
        top_tables=compact(state.top_tables),
    )


def redraw_r(state: State, q: float, hyper: Hyperparameters, rng: Rng, *, collapsed: bool) -> State:
    """The weights, and with them the unused atoms: one by one or, if collapsed, as their sum r*."""
    if isinstance(hyper.truncation, FixedK):
        base_mass = state.gamma0 / hyper.truncation.count
        r = r_conditional(state.top_tables, base_mass, state.c0, q).draw(rng=rng)
        return replace(state, r=r, phi=absent(), theta=absent())
    active = r_conditional(state.top_tables[state.top_tables > 0], 0.0, state.c0, q).draw(rng=rng)
    tail = r_conditional(0, state.gamma0, state.c0, q)
    if collapsed:
        return replace(relabel(state, 0), r=active, r_star=float(tail.draw(rng=rng)))
    unused = gamma_process(float(tail.shape), float(tail.rate), hyper.truncation, rng=rng)
    return replace(relabel(state, len(unused)), r=np.append(active, unused), r_star=0.0)


def sample_eta(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    if not isinstance(hyper.eta, GammaPrior):
        return state
    tables_vk = state.tables_vk[:, state.tables_vk.sum(axis=0) > 0]
    q = eta_probability_conditional(state.eta, tables_vk).draw(rng=rng)
    t = eta_tables_conditional(state.eta, tables_vk).draw(rng=rng)
    eta = eta_conditional(hyper.eta, t, q).draw(rng=rng)
    return replace(state, eta=max(float(eta), SMALLEST_ETA))


def sample_phi(state: State, data: Counts, hyper: Hyperparameters, rng: Rng) -> State:
    return replace(state, phi=phi_conditional(state.eta, state.tables_vk).draw(rng=rng).T)
