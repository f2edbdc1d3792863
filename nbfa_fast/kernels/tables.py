"""The blocked samplers' passes over the non-zero cells. Φ is (V, F) and the scores (J, F)."""

import numpy as np

from nbfa_ref.types import Counts, Floats, Rng

from ..compilation import kernel
from .draws import categorical, crt


@kernel
def accumulate_weights(
    phi: Floats, scores: Floats, v: int, j: int, first: int, n_factors: int, cumulative: Floats
) -> float:
    """Writes the running sums of φ_vk θ_kj over one chain's factors, and returns their total."""
    total = 0.0
    for k in range(n_factors):
        total += phi[v, first + k] * scores[j, first + k]
        cumulative[k] = total
    return total


@kernel
def deal_tables(
    cell_start: Counts,
    covariate: Counts,
    count: Counts,
    factor_start: Counts,
    phi: Floats,
    scores: Floats,
    bursty: bool,
    rng: Rng,
) -> tuple[Counts, Counts]:
    """§5.3: ℓ_vj ~ CRT, dealt to the factors. Returns ℓ_v·k and ℓ_·jk.

    Under a Poisson likelihood (not `bursty`) every token is a table.
    """
    n_samples = scores.shape[0]
    tables_vk = np.zeros(phi.shape, dtype=np.int64)
    tables_jk = np.zeros(scores.shape, dtype=np.int64)
    cumulative = np.empty(np.diff(factor_start).max())
    for chain in range(len(factor_start) - 1):
        first, n_factors = factor_start[chain], factor_start[chain + 1] - factor_start[chain]
        for j in range(n_samples):
            row = chain * n_samples + j
            for cell in range(cell_start[row], cell_start[row + 1]):
                v = covariate[cell]
                total = accumulate_weights(phi, scores, v, j, first, n_factors, cumulative)
                for _ in range(crt(count[cell], total, rng) if bursty else count[cell]):
                    k = first + categorical(cumulative, n_factors, rng)
                    tables_vk[v, k] += 1
                    tables_jk[j, k] += 1
    return tables_vk, tables_jk


@kernel
def scan_z(
    cell_start: Counts,
    covariate: Counts,
    token_start: Counts,
    factor_start: Counts,
    phi: Floats,
    scores: Floats,
    old_z: Counts,
    rng: Rng,
) -> Counts:
    """§5.1: P(z = k) ∝ n_vjk^(−ji) + φ_vk θ_kj, for each token in turn.

    That is a mixture: copy the factor of another token of the cell, or draw from φ_vk θ_kj.
    """
    n_samples = scores.shape[0]
    z = old_z.copy()
    cumulative = np.empty(np.diff(factor_start).max())
    for chain in range(len(factor_start) - 1):
        first, n_factors = factor_start[chain], factor_start[chain + 1] - factor_start[chain]
        for j in range(n_samples):
            row = chain * n_samples + j
            for cell in range(cell_start[row], cell_start[row + 1]):
                v, begin, end = covariate[cell], token_start[cell], token_start[cell + 1]
                total = accumulate_weights(phi, scores, v, j, first, n_factors, cumulative)
                others = end - begin - 1
                for i in range(begin, end):
                    position = rng.random() * (others + total)
                    if position < others:
                        other = begin + int(position)
                        z[i] = z[other + (other >= i)]
                    else:
                        z[i] = categorical(cumulative, n_factors, rng)
    return z


@kernel
def tables_from_z(
    cell_start: Counts,
    covariate: Counts,
    token_start: Counts,
    factor_start: Counts,
    phi: Floats,
    scores: Floats,
    z: Counts,
    rng: Rng,
) -> tuple[Counts, Counts]:
    """§5.1: ℓ_vjk ~ CRT(n_vjk, φ_vk θ_kj). Returns ℓ_v·k and ℓ_·jk."""
    n_samples = scores.shape[0]
    tables_vk = np.zeros(phi.shape, dtype=np.int64)
    tables_jk = np.zeros(scores.shape, dtype=np.int64)
    n_vjk = np.zeros(phi.shape[1], dtype=np.int64)
    for row in range(len(cell_start) - 1):
        first, j = factor_start[row // n_samples], row % n_samples
        for cell in range(cell_start[row], cell_start[row + 1]):
            v = covariate[cell]
            for i in range(token_start[cell], token_start[cell + 1]):
                n_vjk[first + z[i]] += 1
            for i in range(token_start[cell], token_start[cell + 1]):
                k = first + z[i]
                tables = crt(n_vjk[k], phi[v, k] * scores[j, k], rng)
                tables_vk[v, k] += tables
                tables_jk[j, k] += tables
                n_vjk[k] = 0
    return tables_vk, tables_jk


@kernel
def tables_from_seats(
    cell_start: Counts,
    covariate: Counts,
    token_start: Counts,
    factor_start: Counts,
    n_covariates: int,
    n_samples: int,
    z: Counts,
    b: Counts,
) -> tuple[Counts, Counts]:
    """Counts the occupied tables. Returns ℓ_v·k and ℓ_·jk."""
    tables_vk = np.zeros((n_covariates, factor_start[-1]), dtype=np.int64)
    tables_jk = np.zeros((n_samples, factor_start[-1]), dtype=np.int64)
    counted = np.zeros(len(z), dtype=np.bool_)
    for row in range(len(cell_start) - 1):
        first, j = factor_start[row // n_samples], row % n_samples
        for cell in range(cell_start[row], cell_start[row + 1]):
            for i in range(token_start[cell], token_start[cell + 1]):
                if not counted[token_start[cell] + b[i]]:
                    counted[token_start[cell] + b[i]] = True
                    tables_vk[covariate[cell], first + z[i]] += 1
                    tables_jk[j, first + z[i]] += 1
    return tables_vk, tables_jk


@kernel
def cell_rates(covariate: Counts, sample: Counts, phi: Floats, scores: Floats) -> Floats:
    """Σ_k φ_vk θ_kj at the given cells, for one chain."""
    out = np.empty(len(covariate))
    cumulative = np.empty(phi.shape[1])
    for cell in range(len(covariate)):
        v, j = covariate[cell], sample[cell]
        out[cell] = accumulate_weights(phi, scores, v, j, 0, phi.shape[1], cumulative)
    return out
