"""The counts given the parameters, and the latent variables given both."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import xlogy

from nbfa_fast import SparseCounts, State
from nbfa_fast.kernels.compilation import kernel
from nbfa_ref.declarations import Model
from nbfa_ref.types import Counts, Floats, Rng, absent

from .parts import listing_all


@dataclass(frozen=True)
class Batch:
    """R replicates of a state with its data, which is held both dense (R, J, V) and sparse."""

    state: State
    counts: Counts
    data: SparseCounts


def scores(model: Model, state: State) -> Floats:
    """(J, F)."""
    return state.theta if model.has_scores else np.tile(state.r, (state.log1m_p.shape[1], 1))


@kernel
def _rates(factor_start: Counts, phi: Floats, theta: Floats) -> Floats:
    out = np.zeros((len(factor_start) - 1, len(theta), len(phi)))
    for chain in range(len(out)):
        for j in range(len(theta)):
            for v in range(len(phi)):
                total = 0.0
                for k in range(factor_start[chain], factor_start[chain + 1]):
                    total += phi[v, k] * theta[j, k]
                out[chain, j, v] = total
    return out


def rates(model: Model, state: State) -> Floats:
    """Σ_k φ_vk θ_kj, as (R, J, V)."""
    return _rates(state.factor_start, state.phi, scores(model, state))


def draw_counts(model: Model, state: State, rng: Rng) -> Counts:
    rate = rates(model, state)
    if model.bursty:
        rate = rng.standard_gamma(rate) * np.expm1(-state.log1m_p)[:, :, None]
    return rng.poisson(np.minimum(rate, 1e12))  # only a draw that is dropped comes near


@kernel
def _log_rising_factorials(rate: Floats, counts: Counts, step: float) -> Floats:
    """Σ_jv Σ_{i < n_vj} ln(rate + i × step), as (R,). Products spare most of the logarithms."""
    out = np.zeros(len(rate))
    for chain in range(len(rate)):
        product = 1.0
        for j, v in np.ndindex(rate.shape[1:]):
            for seated in range(counts[chain, j, v]):
                product *= rate[chain, j, v] + seated * step
                if not 1e-20 < product < 1e100:
                    out[chain] += np.log(product)
                    product = 1.0
        out[chain] += np.log(product)
    return out


def log_likelihood(model: Model, rate: Floats, log1m_p: Floats, counts: Counts) -> Floats:
    """ln P(counts | rates, p), as (R,), without the term −Σ ln n_vj!."""
    counts = np.ascontiguousarray(counts)
    if not model.bursty:
        return _log_rising_factorials(rate, counts, 0.0) - np.einsum("rjv->r", rate)
    by_sample = xlogy(np.einsum("rjv->rj", counts), -np.expm1(log1m_p))
    by_sample += np.einsum("rjv->rj", rate) * log1m_p
    return _log_rising_factorials(rate, counts, 1.0) + np.einsum("rj->r", by_sample)


@kernel
def _seat(
    counts: Counts,
    covariate: Counts,
    sample: Counts,
    factor_start: Counts,
    phi: Floats,
    theta: Floats,
    r: Floats,
    rate: Floats,
    bursty: bool,
    uniforms: Floats,
) -> tuple[Counts, Counts, Counts, Counts, Counts, Counts]:
    """Proposition 3: a CRP for each cell, a dish for each table, and a CRT above each dish."""
    z = np.zeros(len(uniforms), np.int64)
    b = np.zeros(len(uniforms), np.int64)
    tables_vk = np.zeros(phi.shape, np.int64)
    tables_jk = np.zeros(theta.shape, np.int64)
    top_tables = np.zeros(len(r), np.int64)
    listed = np.empty((2, len(uniforms)), np.int32)
    n_listed = 0
    i = -1
    for cell, v in enumerate(covariate):
        chain, j = divmod(sample[cell], len(theta))
        n_tables = 0
        for seated in range(counts[cell]):
            i += 1
            position = uniforms[i, 0] * (seated + rate[cell])
            if bursty and position < seated:
                z[i] = z[i - 1 - int(position)]
                b[i] = b[i - 1 - int(position)]
                continue
            k = factor_start[chain]
            left = uniforms[i, 1] * rate[cell]
            while k + 1 < factor_start[chain + 1] and left >= phi[v, k] * theta[j, k]:
                left -= phi[v, k] * theta[j, k]
                k += 1
            z[i] = k - factor_start[chain]
            b[i] = n_tables
            listed[0, n_listed] = cell
            listed[1, n_listed] = k
            n_tables += 1
            n_listed += 1
            if uniforms[i, 2] * (tables_jk[j, k] + r[k]) >= tables_jk[j, k]:
                top_tables[k] += 1
            tables_vk[v, k] += 1
            tables_jk[j, k] += 1
    return z, b, tables_vk, tables_jk, top_tables, listed[:, :n_listed]


def seat_tokens(model: Model, state: State, data: SparseCounts, rate: Floats, rng: Rng) -> State:
    """Draws z, b and all the tables from their law given the parameters and the counts.

    `rate` is Σ_k φ_vk θ_kj at each non-zero cell.
    """
    theta = scores(model, state)
    uniforms = rng.random((data.n_tokens, 3))
    cells = (data.count, data.covariate, data.sample)
    z, b, tables_vk, tables_jk, top_tables, listed = _seat(
        *cells, state.factor_start, state.phi, theta, state.r, rate, model.bursty, uniforms
    )
    return replace(
        listing_all(state, *listed),
        live=absent(),
        z=z,
        b=b,
        tables_vk=tables_vk,
        tables_jk=tables_jk,
        top_tables=top_tables if model.has_scores else tables_jk.sum(axis=0),
        theta_total=np.add.reduceat(theta, state.factor_start[:-1], axis=1).T.copy(),
    )


def seat(model: Model, state: State, counts: Counts, rng: Rng) -> Batch:
    """`seat_tokens` for dense counts (R, J, V)."""
    data = SparseCounts._from_stack(counts)
    rate = rates(model, state)[counts > 0]
    return Batch(seat_tokens(model, state, data, rate, rng), counts, data)
