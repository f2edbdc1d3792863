"""Between a batch of replicates and single states of the reference."""

from collections.abc import Iterator, Sequence

import numpy as np

import nbfa_ref
from nbfa_fast import SparseCounts, State
from nbfa_ref.types import Counts, Floats, absent

from .parts import listing_all


def unpack(state: State, data: SparseCounts) -> Iterator[tuple[nbfa_ref.State, Counts]]:
    """Each replicate's state and its (V, J) counts."""
    counts = data.to_matrix().toarray().reshape(data.n_covariates, -1, data.n_samples)
    token_start = data.token_start[data.cell_start[:: data.n_samples]]
    for i, single in enumerate(unpack_states(state, token_start)):
        yield single, counts[:, i].copy()


def _cell_tables(state: State) -> Iterator[Counts]:
    """Each replicate's ℓ_vjk (cells, K), from a list of all the tables. Every cell has one."""
    order = np.argsort(state.table_factor, kind="stable")
    starts = np.searchsorted(state.table_factor[order], state.factor_start)
    for i, own in enumerate(np.split(order, starts[1:-1])):
        if not len(own):
            yield absent()
            continue
        cell = state.table_cell[own] - state.table_cell[own].min()
        tables = np.zeros((cell.max() + 1, state.n_factors[i]), dtype=np.int64)
        factor = state.table_factor[own] - state.factor_start[i]
        np.add.at(tables, (cell, factor), state.table_count[own])
        yield tables


def _listed_tables(states: Sequence[nbfa_ref.State]) -> Counts:
    """Each table's cell and factor among those of all the replicates, as (2, tables)."""
    listed = [np.empty((2, 0))]
    first = np.zeros((2, 1))
    for state in states:
        if state.tables_vjk.size:
            places = np.nonzero(state.tables_vjk)
            listed.append(first + np.repeat(places, state.tables_vjk[places], axis=1))
        first = first + np.array([[len(state.tables_vjk)], [len(state.r)]])
    return np.hstack(listed).astype(np.int32, order="C")


def unpack_states(state: State, token_start: Counts) -> Iterator[nbfa_ref.State]:
    """`token_start` (R + 1,) is where each replicate's tokens start."""

    def cut(values: Floats, where: object) -> Floats:
        return values[where].copy() if values.ndim > 1 or values.size else values  # type: ignore[call-overload]

    for i, tables_vjk in enumerate(_cell_tables(state)):
        factors = (..., slice(*state.factor_start[i : i + 2]))
        tokens = slice(*token_start[i : i + 2])
        yield nbfa_ref.State(
            gamma0=float(state.gamma0[i]),
            c0=float(state.c0[i]),
            eta=float(state.eta[i]),
            p=nbfa_ref.Probability(state.log1m_p[i].copy()),
            r=cut(state.r, factors),
            r_star=float(state.r_star[i]),
            c=cut(state.c, i),
            phi=cut(state.phi, factors),
            theta=cut(state.theta, factors).T,
            theta_total=cut(state.theta_total, i),
            z=cut(state.z, tokens).astype(np.int64),
            b=cut(state.b, tokens).astype(np.int64),
            tables_vk=cut(state.tables_vk, factors),
            tables_kj=cut(state.tables_jk, factors).T,
            top_tables=cut(state.top_tables, factors),
            tables_vjk=tables_vjk,
            live=cut(state.live, factors),
        )


def pack(states: Sequence[nbfa_ref.State]) -> State:
    def rows(name: str) -> Floats:
        stacked = np.array([getattr(state, name) for state in states], dtype=float)
        return stacked if stacked.size else absent()

    def joined(name: str, dtype: type, *, transposed: bool = False) -> Floats:
        arrays = [
            getattr(state, name).T if transposed else getattr(state, name) for state in states
        ]
        return np.ascontiguousarray(np.concatenate(arrays, axis=-1), dtype=dtype)

    packed = State(
        gamma0=rows("gamma0"),
        c0=rows("c0"),
        eta=rows("eta"),
        log1m_p=np.array([state.p.log_complement for state in states]),
        factor_start=np.cumsum([0, *(len(state.r) for state in states)]),
        r=joined("r", float),
        r_star=rows("r_star"),
        c=rows("c"),
        phi=joined("phi", float),
        theta=joined("theta", float, transposed=True),
        theta_total=rows("theta_total"),
        z=joined("z", np.int64),
        b=joined("b", np.int64),
        tables_vk=joined("tables_vk", np.int64),
        tables_jk=joined("tables_kj", np.int64, transposed=True),
        top_tables=joined("top_tables", np.int64),
        live=joined("live", bool),
    )
    return listing_all(packed, *_listed_tables(states))
