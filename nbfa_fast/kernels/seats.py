"""§5.2 and Appendix D: the scan over tokens that all the collapsed samplers share.

A token joins a table of its cell in proportion to the table's size, or opens one with weight

    scale_j · (ℓ_v·k + η)/(ℓ_··k + Vη) · (r_k + own · ℓ_·jk + everyone · ℓ_··k)

at factor k, or with weight scale_j · r*/V at a new factor.
"""

import math
from typing import NamedTuple

import numpy as np

from nbfa_ref.types import Counts, Floats, Rng

from ..compilation import kernel
from .draws import categorical, log_stick_remainder


class SeatingRule(NamedTuple):
    own: float  # 1 where Θ is marginalised, so that a sample's own tables attract
    everyone: float  # 1 where G is marginalised, so that all tables attract
    bursty: bool  # False under a Poisson likelihood, where no token joins a table
    breaks_sticks: bool  # whether weights move between r* and the factors


@kernel
def _widened(values: Floats, capacity: int) -> Floats:
    out = np.zeros((values.shape[0], capacity))
    for row in range(values.shape[0]):
        for k in range(values.shape[1]):
            out[row, k] = values[row, k]
    return out


@kernel
def _scan_until_full(
    cell_start: Counts,
    covariate: Counts,
    token_start: Counts,
    z: Counts,
    b: Counts,
    table_size: Counts,
    work: Floats,
    resume_at: int,
    n_slots: int,
    r_star: float,
    gamma0: float,
    eta: float,
    scale: Floats,
    rule: SeatingRule,
    rng: Rng,
) -> tuple[int, int, float]:
    """Scans one chain. Returns the next token (−1 at the end), the slots in use, and r*.

    The rows of `work` are ℓ_v·k, ℓ_·jk, ℓ_··k, r_k, 1/(ℓ_··k + Vη) and scratch, by factor slot.
    """
    n_samples = len(scale)
    n_covariates = work.shape[0] - n_samples - 4
    tables_k, r, inverse, cumulative = work[-4], work[-3], work[-2], work[-1]
    for j in range(n_samples):
        tables_jk = work[n_covariates + j]
        for cell in range(cell_start[j], cell_start[j + 1]):
            tables_vk = work[covariate[cell]]
            begin, end = token_start[cell], token_start[cell + 1]
            for i in range(max(begin, resume_at), end):
                if n_slots == len(r):
                    return i, n_slots, r_star
                table_size[begin + b[i]] -= 1
                if table_size[begin + b[i]] == 0:
                    k = z[i]
                    tables_vk[k] -= 1
                    tables_jk[k] -= 1
                    tables_k[k] -= 1
                    inverse[k] = 1.0 / (tables_k[k] + n_covariates * eta)
                    if rule.breaks_sticks and tables_k[k] == 0:
                        r_star += r[k]
                        r[k] = 0.0

                total = 0.0
                for k in range(n_slots):
                    popularity = r[k] + rule.own * tables_jk[k] + rule.everyone * tables_k[k]
                    total += (tables_vk[k] + eta) * inverse[k] * popularity
                    cumulative[k] = total
                total += r_star / n_covariates
                cumulative[n_slots] = total

                others = end - begin - 1 if rule.bursty else 0
                position = rng.random() * (others + scale[j] * total)
                if position < others:
                    other = begin + int(position)
                    other += other >= i
                    z[i], b[i] = z[other], b[other]
                    table_size[begin + b[i]] += 1
                    continue

                k = categorical(cumulative, n_slots + 1, rng)
                if k == n_slots:
                    k = 0
                    while k < n_slots and tables_k[k] > 0:
                        k += 1
                    n_slots = max(n_slots, k + 1)
                    if rule.breaks_sticks:
                        log_remainder = log_stick_remainder(gamma0, rng)
                        r[k] = -math.expm1(log_remainder) * r_star
                        r_star *= math.exp(log_remainder)
                while table_size[begin + b[i]] > 0:
                    b[i] = (b[i] + 1) % (end - begin)
                z[i] = k
                table_size[begin + b[i]] = 1
                tables_vk[k] += 1
                tables_jk[k] += 1
                tables_k[k] += 1
                inverse[k] = 1.0 / (tables_k[k] + n_covariates * eta)
    return -1, n_slots, r_star


@kernel
def scan_seats(
    cell_start: Counts,
    covariate: Counts,
    token_start: Counts,
    n_covariates: int,
    factor_start: Counts,
    old_z: Counts,
    old_b: Counts,
    old_r: Floats,
    old_r_star: Floats,
    gamma0: Floats,
    eta: Floats,
    scale: Floats,
    rule: SeatingRule,
    rng: Rng,
) -> tuple[Counts, Counts, Floats, Floats, Counts]:
    """Returns z, b, r, r* and the new `factor_start`. `scale` is (R, J).

    An emptied factor stays listed, with weight 0 if `rule.breaks_sticks`.
    """
    n_chains, n_samples = scale.shape
    z, b, r_star = old_z.copy(), old_b.copy(), old_r_star.copy()
    table_size = np.zeros(len(z), dtype=np.int64)
    new_start = np.zeros(n_chains + 1, dtype=np.int64)
    new_r = []
    for chain in range(n_chains):
        own_cells = cell_start[chain * n_samples : (chain + 1) * n_samples + 1]
        first, n_slots = factor_start[chain], factor_start[chain + 1] - factor_start[chain]
        work = np.zeros((n_covariates + n_samples + 4, n_slots + 2))
        for j in range(n_samples):
            for cell in range(own_cells[j], own_cells[j + 1]):
                for i in range(token_start[cell], token_start[cell + 1]):
                    table_size[token_start[cell] + b[i]] += 1
                    if table_size[token_start[cell] + b[i]] == 1:
                        work[covariate[cell], z[i]] += 1
                        work[n_covariates + j, z[i]] += 1
                        work[-4, z[i]] += 1
        for k in range(n_slots):
            work[-2, k] = 1.0 / (work[-4, k] + n_covariates * eta[chain])
            if rule.breaks_sticks and work[-4, k] == 0:
                r_star[chain] += old_r[first + k]
            else:
                work[-3, k] = old_r[first + k]
        token = 0
        while token >= 0:
            if n_slots == work.shape[1]:
                work = _widened(work, 2 * n_slots)
            token, n_slots, r_star[chain] = _scan_until_full(
                own_cells, covariate, token_start, z, b, table_size, work, token, n_slots,
                r_star[chain], gamma0[chain], eta[chain], scale[chain], rule, rng,
            )  # fmt: skip
        for k in range(n_slots):
            new_r.append(work[-3, k])
        new_start[chain + 1] = len(new_r)
    return z, b, np.asarray(new_r), r_star, new_start
