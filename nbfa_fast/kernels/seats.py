"""§5.2 and Appendix D: the scan over tokens that all the collapsed samplers share.

A token joins a table of its cell in proportion to the table's size, or opens one with weight

    scale_j · (ℓ_v·k + η)/(ℓ_··k + Vη) · (r_k + own · ℓ_·jk + everyone · ℓ_··k)

at factor k, or with weight scale_j · r*/V at a new factor.
"""

import math
from typing import NamedTuple

import numpy as np

from nbfa_ref.types import Counts, Floats

from .categorical import categorical, new_sums, total_weight, weigh
from .compilation import inner_kernel, kernel
from .draws import log_stick_remainder
from .lanes import prefetch
from .streams import Stream, uniform


class SeatingRule(NamedTuple):
    own: float  # 1 where Θ is marginalised, so that a sample's own tables attract
    everyone: float  # 1 where G is marginalised, so that all tables attract
    bursty: bool  # False under a Poisson likelihood, where no token joins a table
    breaks_sticks: bool  # whether weights move between r* and the factors


class Tokens(NamedTuple):
    """The fields of `SparseCounts` of these names."""

    cell_start: Counts
    covariate: Counts
    token_start: Counts
    n_covariates: int
    n_samples: int


class Seats(NamedTuple):
    """The fields of `State` of these names."""

    z: Counts
    b: Counts
    r: Floats
    r_star: Floats
    factor_start: Counts


class SeatPrior(NamedTuple):
    gamma0: Floats  # (R,)
    eta: Floats  # (R,)
    scale: Floats  # (R, J)
    rule: SeatingRule


@inner_kernel
def _attraction(
    r: float, own: float, everyone: float, smoothing: float, rule: SeatingRule
) -> float:
    """A new table's weight at one factor, less its terms scale_j and ℓ_v·k + η."""
    return (r + rule.own * own + rule.everyone * everyone) / (everyone + smoothing)


@kernel
def _widened(values: Floats, capacity: int) -> Floats:
    out = np.zeros((values.shape[0], capacity))
    for row in range(values.shape[0]):
        for k in range(values.shape[1]):
            out[row, k] = values[row, k]
    return out


@kernel
def _scan_until_full(
    tokens: Tokens,
    seats: Seats,
    prior: SeatPrior,
    table_size: Counts,
    work: Floats,
    start: tuple[int, int, int],
    stream: Stream,
) -> tuple[int, int, float]:
    """`start` is (chain, token, slots in use). Returns the next token (−1 at the end), the slots
    in use, and r*.

    The rows of `work`, by factor slot, are ℓ_v·k, ℓ_·jk, ℓ_··k, r_k and the present sample's
    attraction.
    """
    chain, resume_at, n_slots = start
    capacity = work.shape[1]
    all_cells, covariate, token_start, n_covariates, n_samples = tokens
    cell_start = all_cells[chain * n_samples :]
    z = seats.z
    b = seats.b
    r_star = seats.r_star[chain]
    gamma0 = prior.gamma0[chain]
    eta = prior.eta[chain]
    scale = prior.scale[chain]
    rule = prior.rule
    tables_k = work[-3]
    r = work[-2]
    attraction = work[-1]
    smoothing = n_covariates * eta
    sums = new_sums(capacity, 1)
    for j in range(n_samples):
        tables_jk = work[n_covariates + j]
        for k in range(n_slots):
            attraction[k] = _attraction(r[k], tables_jk[k], tables_k[k], smoothing, rule)
        for cell in range(cell_start[j], cell_start[j + 1]):
            v = covariate[cell]
            begin = token_start[cell]
            end = token_start[cell + 1]
            coming = covariate[min(cell + 2, len(covariate) - 1)] * capacity
            for k in range(0, n_slots, 8):
                prefetch(work, coming + k)
            weighed = False  # the sums hold until a table closes or opens
            for i in range(max(begin, resume_at), end):
                if n_slots == capacity:
                    return i, n_slots, r_star
                table_size[begin + b[i]] -= 1
                if table_size[begin + b[i]] == 0:
                    k = z[i]
                    work[v, k] -= 1
                    tables_jk[k] -= 1
                    tables_k[k] -= 1
                    if rule.breaks_sticks and tables_k[k] == 0:
                        r_star += r[k]
                        r[k] = 0.0
                    attraction[k] = _attraction(r[k], tables_jk[k], tables_k[k], smoothing, rule)
                    weighed = False  # closed
                if not weighed:
                    weigh(work, v * capacity, eta, attraction, 0, n_slots, sums, 0)
                    weighed = True

                others = end - begin - 1 if rule.bursty else 0
                listed = others + scale[j] * total_weight(sums, 0)
                unlisted = scale[j] * r_star / n_covariates
                position = uniform(stream) * (listed + unlisted)
                if position < others:
                    other = begin + int(position)
                    other += other >= i
                    z[i] = z[other]
                    b[i] = b[other]
                    table_size[begin + b[i]] += 1
                    continue

                if not (position >= listed and unlisted > 0.0):
                    k = categorical(sums, 0, n_slots, stream)
                else:
                    k = 0
                    while k < n_slots and tables_k[k] > 0:
                        k += 1
                    n_slots = max(n_slots, k + 1)
                    if rule.breaks_sticks:
                        log_remainder = log_stick_remainder(gamma0, stream)
                        r[k] = -math.expm1(log_remainder) * r_star
                        r_star *= math.exp(log_remainder)
                while table_size[begin + b[i]] > 0:
                    b[i] = b[i] + 1 if b[i] + 1 < end - begin else 0
                z[i] = k
                table_size[begin + b[i]] = 1
                work[v, k] += 1
                tables_jk[k] += 1
                tables_k[k] += 1
                attraction[k] = _attraction(r[k], tables_jk[k], tables_k[k], smoothing, rule)
                weighed = False  # opened
    return -1, n_slots, r_star


@kernel
def scan_seats(tokens: Tokens, old: Seats, prior: SeatPrior, stream: Stream) -> Seats:
    """An emptied factor stays listed, with weight 0 if the rule breaks sticks."""
    cell_start, covariate, token_start, n_covariates, n_samples = tokens
    z = old.z.copy()
    b = old.b.copy()
    r_star = old.r_star.copy()
    factor_start = old.factor_start
    seats = Seats(z, b, old.r, r_star, factor_start)
    n_chains = len(r_star)
    table_size = np.zeros(len(z), dtype=np.int64)
    new_start = np.zeros(n_chains + 1, dtype=np.int64)
    new_r = []
    for chain in range(n_chains):
        own_cells = cell_start[chain * n_samples : (chain + 1) * n_samples + 1]
        first = factor_start[chain]
        n_slots = factor_start[chain + 1] - factor_start[chain]
        work = np.zeros((n_covariates + n_samples + 3, n_slots + 2))
        for j in range(n_samples):
            for cell in range(own_cells[j], own_cells[j + 1]):
                for i in range(token_start[cell], token_start[cell + 1]):
                    table_size[token_start[cell] + b[i]] += 1
                    if table_size[token_start[cell] + b[i]] == 1:
                        work[covariate[cell], z[i]] += 1
                        work[n_covariates + j, z[i]] += 1
                        work[-3, z[i]] += 1
        for k in range(n_slots):
            if prior.rule.breaks_sticks and work[-3, k] == 0:
                r_star[chain] += old.r[first + k]
            else:
                work[-2, k] = old.r[first + k]
        token = 0
        while token >= 0:
            if n_slots == work.shape[1]:
                work = _widened(work, n_slots + n_slots // 4 + 2)
            token, n_slots, r_star[chain] = _scan_until_full(
                tokens, seats, prior, table_size, work, (chain, token, n_slots), stream
            )
        for k in range(n_slots):
            new_r.append(work[-2, k])
        new_start[chain + 1] = len(new_r)
    return Seats(z, b, np.asarray(new_r), r_star, new_start)


@kernel
def tables_from_seats(
    tokens: Tokens, z: Counts, b: Counts, factor_start: Counts
) -> tuple[Counts, Counts]:
    """Counts the occupied tables. Returns ℓ_v·k and ℓ_·jk."""
    cell_start, covariate, token_start, n_covariates, n_samples = tokens
    tables_vk = np.zeros((n_covariates, factor_start[-1]), dtype=np.int64)
    tables_jk = np.zeros((n_samples, factor_start[-1]), dtype=np.int64)
    counted = np.zeros(len(z), dtype=np.bool_)
    for row in range(len(cell_start) - 1):
        first = factor_start[row // n_samples]
        j = row % n_samples
        for cell in range(cell_start[row], cell_start[row + 1]):
            for i in range(token_start[cell], token_start[cell + 1]):
                if not counted[token_start[cell] + b[i]]:
                    counted[token_start[cell] + b[i]] = True
                    tables_vk[covariate[cell], first + z[i]] += 1
                    tables_jk[j, first + z[i]] += 1
    return tables_vk, tables_jk
