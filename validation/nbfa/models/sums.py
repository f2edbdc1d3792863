"""The loops on which the statistics spend their time. They share no arithmetic with a sampler."""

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


@kernel
def expected_tables_given_z(
    token_start: Counts, v: Counts, j: Counts, factor: Counts, phi: Floats, theta: Floats
) -> Floats:
    """Σ_k E[ℓ_vjk | n_vjk, Φ, Θ] for each cell, whose covariate and sample are `v` and `j`."""
    out = np.zeros(len(v))
    seated = np.zeros(phi.shape[1], np.int64)
    for cell in range(len(v)):
        for k in factor[token_start[cell] : token_start[cell + 1]]:
            weight = phi[v[cell], k] * theta[j[cell], k]
            out[cell] += weight / (weight + seated[k]) if seated[k] else 1.0
            seated[k] += 1
        for k in factor[token_start[cell] : token_start[cell + 1]]:
            seated[k] = 0
    return out


@kernel
def equal_neighbours(token_start: Counts, labels: Counts) -> Floats:
    """For each cell, the tokens with the label of the token before them."""
    out = np.zeros(len(token_start) - 1)
    for cell in range(len(out)):
        equal = 0
        for i in range(token_start[cell] + 1, token_start[cell + 1]):
            equal += labels[i] == labels[i - 1]
        out[cell] = equal
    return out
