"""The loops on which the statistics spend their time. They share no arithmetic with a sampler."""

from typing import NamedTuple

import numpy as np

from nbfa_fast.kernels.compilation import kernel
from nbfa_ref.types import Counts, Floats


@kernel
def _expected_tables(n: int, r: float) -> float:
    """E[CRT(n, r)], for n ≥ 1. An integral stands in for the terms after the first 256."""
    total = 1.0
    summed = min(n, 256)
    for seated in range(1, summed):
        total += r / (r + seated)
    return total + r * np.log((r + n - 0.5) / (r + summed - 0.5)) if summed < n else total


@kernel
def expected_tables(n: Counts, r: Floats) -> Floats:
    out = np.empty(len(n))
    for i in range(len(n)):
        out[i] = _expected_tables(int(n[i]), r[i])
    return out


@kernel
def expected_tables_by_replicate(n: Counts, r: Floats) -> Floats:
    """Σ_i E[CRT(n_ci, r_ci)], as (rows,)."""
    out = np.zeros(len(n))
    for chain in range(len(n)):
        total = 0.0
        for i in range(n.shape[1]):
            total += _expected_tables(n[chain, i], r[chain, i]) if n[chain, i] > 1 else n[chain, i]
        out[chain] = total
    return out


@kernel
def expected_tables_by_column(n: Counts, r: Floats) -> Floats:
    """Σ_i E[CRT(n_ik, r_k)], as (columns,)."""
    out = np.zeros(len(r))
    for i in range(len(n)):
        for k in range(len(r)):
            out[k] += _expected_tables(int(n[i, k]), r[k]) if n[i, k] > 1 else n[i, k]
    return out


@kernel
def sum_by(group: Counts, values: Floats, n_groups: int) -> Floats:
    """`np.bincount`, for groups that come in runs."""
    out = np.zeros(n_groups)
    total = 0.0
    for i in range(len(group)):
        total += values[i]
        if i + 1 == len(group) or group[i + 1] != group[i]:
            out[group[i]] += total
            total = 0.0
    return out


class Tokens(NamedTuple):
    """Where the tokens of R replicates lie, and their factors."""

    first_cell: Counts  # (R + 1,) of each replicate
    first_token: Counts  # (cells + 1,) of each cell
    first_factor: Counts  # (R + 1,) of each replicate
    z: Counts  # (tokens,) counted within the replicate


@kernel
def labels_are_listed(tokens: Tokens) -> bool:
    """Whether z is in range, which the loops below take on trust."""
    first_cell, first_token, first_factor, z = tokens
    listed = len(z) == first_token[-1]
    for chain in range(len(first_cell) - 1):
        n_factors = first_factor[chain + 1] - first_factor[chain]
        own = z[first_token[first_cell[chain]] : first_token[first_cell[chain + 1]]]
        for i in range(len(own)):
            listed &= (own[i] >= 0) & (own[i] < n_factors)
    return listed


@kernel
def expected_tables_given_z(
    tokens: Tokens, v: Counts, j: Counts, phi: Floats, theta: Floats
) -> Floats:
    """Σ_vjk E[ℓ_vjk | n_vjk, Φ, Θ], as (R,). `v` and `j` are each cell's covariate and sample."""
    first_cell, first_token, first_factor, z = tokens
    out = np.zeros(len(first_cell) - 1)
    seated = np.zeros(phi.shape[1], np.int64)
    for chain in range(len(out)):
        total = 0.0
        for cell in range(first_cell[chain], first_cell[chain + 1]):
            for i in range(first_token[cell], first_token[cell + 1]):
                k = first_factor[chain] + z[i]
                weight = phi[v[cell], k] * theta[j[cell], k] if seated[k] else 1.0
                total += weight / (weight + seated[k])
                seated[k] += 1
            for i in range(first_token[cell], first_token[cell + 1]):
                seated[first_factor[chain] + z[i]] = 0
        out[chain] = total
    return out


@kernel
def equal_neighbours(tokens: Tokens, labels: Counts) -> Floats:
    """(R,) the tokens with the label of the token before them in their cell."""
    first_cell, first_token, _, _ = tokens
    out = np.zeros(len(first_cell) - 1)
    for chain in range(len(out)):
        own = labels[first_token[first_cell[chain]] : first_token[first_cell[chain + 1]]]
        # One long loop, less the pairs that span two cells, is quicker than a loop for each cell.
        equal = 0
        for i in range(1, len(own)):
            equal += own[i] == own[i - 1]
        for i in first_token[first_cell[chain] + 1 : first_cell[chain + 1]]:
            equal -= labels[i] == labels[i - 1]
        out[chain] = equal
    return out


@kernel
def on_first_factor(tokens: Tokens) -> Floats:
    """(R,) the tokens on the factor of the replicate's first."""
    first_cell, first_token, _, z = tokens
    out = np.zeros(len(first_cell) - 1)
    for chain in range(len(out)):
        own = z[first_token[first_cell[chain]] : first_token[first_cell[chain + 1]]]
        equal = 0
        for i in range(len(own)):
            equal += own[i] == own[0]
        out[chain] = equal
    return out


@kernel
def weights_of_tokens(tokens: Tokens, r: Floats) -> Floats:
    """(R,) the sum of each token's r_k."""
    first_cell, first_token, first_factor, z = tokens
    out = np.zeros(len(first_cell) - 1)
    for chain in range(len(out)):
        own_r = r[first_factor[chain] : first_factor[chain + 1]]
        total = 0.0
        for k in z[first_token[first_cell[chain]] : first_token[first_cell[chain + 1]]]:
            total += own_r[k]
        out[chain] = total
    return out


@kernel
def loadings_of_tokens(tokens: Tokens, v: Counts, phi: Floats) -> Floats:
    """(R,) the sum of each token's φ_vk. `v` is each cell's covariate."""
    first_cell, first_token, first_factor, z = tokens
    out = np.zeros(len(first_cell) - 1)
    for chain in range(len(out)):
        total = 0.0
        for cell in range(first_cell[chain], first_cell[chain + 1]):
            for i in range(first_token[cell], first_token[cell + 1]):
                total += phi[v[cell], first_factor[chain] + z[i]]
        out[chain] = total
    return out
