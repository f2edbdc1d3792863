"""Replays a collapsed scan token by token, and scores each token's choice.

When a token was drawn, those before it had their new seats and those after it their old ones. So
the two states give each token's conditional, if the scan takes the tokens in the listed order.
"""

from typing import NamedTuple

import numpy as np

from nbfa_fast.kernels.compilation import kernel
from nbfa_ref.types import Counts, Floats

# What is scored of a token's choice. Each lies between −1 and 1.
NEW_TABLE = 0
NEW_FACTOR = 1
DUE_TO_ETA = 2
DUE_TO_SMOOTHING = 3
DUE_TO_R = 4
KEEPS_FACTOR = 5
JOINED_SIZE = 6
N_FEATURES = 7


class ScanRule(NamedTuple):
    """A new table weighs scale_j (ℓ_v·k + η)/(ℓ_··k + Vη) (r_k + own ℓ_·jk + everyone ℓ_··k) at
    factor k, and scale_j r*/V at a new factor."""

    scale: Floats
    r: Floats
    r_star: float
    eta: float
    own: float
    everyone: float
    bursty: bool
    sticks: bool  # whether a factor's weight comes from r*, and goes back there
    every_token: bool  # if not, only the last of each cell, which needs no table's label
    returns: bool  # whether it surely returns an emptied factor to r*. It may keep it listed


class Scan(NamedTuple):
    """Factors and tables are numbered alike in both states."""

    v: Counts
    j: Counts
    start: Counts
    old_z: Counts
    new_z: Counts
    old_table: Counts
    new_table: Counts
    by_v: Counts  # (V, F), and the next two: the tables as the scan goes
    by_j: Counts
    by_k: Counts
    size: Counts  # of each table


class ScanScores(NamedTuple):
    residuals: Floats  # (features, cells) summed over each cell's tokens
    variances: Floats  # (features, cells)
    tokens: Floats  # (F,) those that took each listed factor
    expected_tokens: Floats  # (F,)
    shares: Floats  # (F,) a new factor's share of r*, or NaN

    @classmethod
    def empty(cls, n_cells: int, n_factors: int) -> "ScanScores":
        return cls(
            residuals=np.zeros((N_FEATURES, n_cells)),
            variances=np.zeros((N_FEATURES, n_cells)),
            tokens=np.zeros(n_factors),
            expected_tokens=np.zeros(n_factors),
            shares=np.full(n_factors, np.nan),
        )


@kernel
def _weigh_new_tables(
    scan: Scan, rule: ScanRule, cell: int, weights: Floats, sums: Floats, squares: Floats
) -> float:
    """Fills the weight of a new table at each factor, and returns their total.

    For the three features that depend on that factor, it also fills the weighted sums of their
    values and of their squares.
    """
    v = scan.v[cell]
    j = scan.j[cell]
    smoothing = len(scan.by_v) * rule.eta
    total = 0.0
    eta_sum = 0.0
    eta_squares = 0.0
    smoothing_sum = 0.0
    smoothing_squares = 0.0
    r_sum = 0.0
    r_squares = 0.0
    for k in range(len(weights)):
        pull = rule.r[k] + rule.own * scan.by_j[j, k] + rule.everyone * scan.by_k[k]
        if pull == 0 or (rule.sticks and scan.by_k[k] == 0):
            weights[k] = 0.0
            continue
        numerator = scan.by_v[v, k] + rule.eta
        per_table = 1 / (scan.by_k[k] + smoothing)
        weight = rule.scale[j] * numerator * per_table * pull
        due_to_smoothing = smoothing * per_table
        due_to_r = rule.r[k] / pull
        due_to_eta = (rule.eta / numerator - due_to_smoothing) / 2
        weights[k] = weight
        total += weight
        eta_sum += weight * due_to_eta
        eta_squares += weight * due_to_eta * due_to_eta
        smoothing_sum += weight * due_to_smoothing
        smoothing_squares += weight * due_to_smoothing * due_to_smoothing
        r_sum += weight * due_to_r
        r_squares += weight * due_to_r * due_to_r
    sums[DUE_TO_ETA] = eta_sum
    squares[DUE_TO_ETA] = eta_squares
    sums[DUE_TO_SMOOTHING] = smoothing_sum
    squares[DUE_TO_SMOOTHING] = smoothing_squares
    sums[DUE_TO_R] = r_sum
    squares[DUE_TO_R] = r_squares
    return total


@kernel
def _describe_new_table(scan: Scan, rule: ScanRule, cell: int, k: int, found: Floats) -> None:
    """Fills those three features, for a new table at the listed factor k."""
    smoothing = len(scan.by_v) * rule.eta
    numerator = scan.by_v[scan.v[cell], k] + rule.eta
    pull = rule.own * scan.by_j[scan.j[cell], k] + rule.everyone * scan.by_k[k]
    found[DUE_TO_SMOOTHING] = smoothing / (scan.by_k[k] + smoothing)
    found[DUE_TO_ETA] = (rule.eta / numerator - found[DUE_TO_SMOOTHING]) / 2
    found[DUE_TO_R] = rule.r[k] / (rule.r[k] + pull)


@kernel
def _count(scan: Scan, cell: int, k: int, change: int) -> None:
    scan.by_v[scan.v[cell], k] += change
    scan.by_j[scan.j[cell], k] += change
    scan.by_k[k] += change


@kernel
def replay(scan: Scan, rule: ScanRule, scores: ScanScores) -> int:
    """Fills the scores. Returns the first token whose choice is impossible, or −1."""
    weights = np.zeros(len(rule.r))
    in_cell = np.zeros(len(rule.r))  # the weight of joining a table at each factor
    sums = np.zeros(N_FEATURES)  # of each feature, weighted over the token's choices
    squares = np.zeros(N_FEATURES)
    found = np.zeros(N_FEATURES)
    pull_of_a_token = 1.0 if rule.bursty else 0.0
    r_star = rule.r_star
    knows_r_star = True
    for cell in range(len(scan.v)):
        first = scan.start[cell]
        end = scan.start[cell + 1]
        squared_sizes = 0.0  # summed over the cell's tables
        cubed_sizes = 0.0
        for i in range(first, end):
            in_cell[scan.old_z[i]] += pull_of_a_token
            squared_sizes += scan.size[scan.old_table[i]]
            cubed_sizes += float(scan.size[scan.old_table[i]]) ** 2
        others = end - first - 1 if rule.bursty else 0
        per_other = pull_of_a_token / max(others, 1)
        for i in range(first, end):
            old = scan.old_z[i]
            new = scan.new_z[i]

            # The token leaves its old seat.
            scan.size[scan.old_table[i]] -= 1
            left = float(scan.size[scan.old_table[i]])
            joined = float(scan.size[scan.new_table[i]])
            squared_sizes = squared_sizes - 2 * left - 1
            cubed_sizes = cubed_sizes - 3 * left * (left + 1) - 1
            in_cell[old] -= pull_of_a_token
            if left == 0:
                _count(scan, cell, old, -1)
                if scan.by_k[old] == 0 and rule.sticks:
                    r_star += rule.r[old]
                if scan.by_k[old] == 0 and not rule.returns:
                    knows_r_star = False

            # Its choice is scored.
            if rule.every_token or i == end - 1:
                listed = _weigh_new_tables(scan, rule, cell, weights, sums, squares)
                unlisted = rule.scale[scan.j[cell]] * max(r_star, 0.0) / len(scan.by_v)
                total = others + listed + unlisted
                opens = joined == 0
                born = opens and scan.by_k[new] == 0 and weights[new] == 0
                if born:
                    weight_of_choice = unlisted
                elif opens:
                    weight_of_choice = weights[new]
                else:
                    weight_of_choice = in_cell[new]
                if weight_of_choice == 0:
                    return i
                for moment in (sums, squares):  # an indicator is its own square
                    moment[NEW_TABLE] = listed + unlisted
                    moment[NEW_FACTOR] = unlisted
                    moment[DUE_TO_R] += unlisted
                    moment[KEEPS_FACTOR] = in_cell[old] + weights[old]
                sums[JOINED_SIZE] = squared_sizes * per_other
                squares[JOINED_SIZE] = cubed_sizes * per_other**2
                found[:] = 0.0
                found[NEW_TABLE] = opens
                found[NEW_FACTOR] = born
                found[DUE_TO_R] = born
                found[KEEPS_FACTOR] = new == old and not born
                found[JOINED_SIZE] = joined * per_other
                if opens and not born:
                    _describe_new_table(scan, rule, cell, new, found)
                for feature in range(N_FEATURES):
                    mean = sums[feature] / total
                    scores.residuals[feature, cell] += found[feature] - mean
                    scores.variances[feature, cell] += squares[feature] / total - mean * mean
                if not born:
                    scores.tokens[new] += 1
                for k in range(len(weights)):
                    scores.expected_tokens[k] += (weights[k] + in_cell[k]) / total
                if born and rule.sticks and knows_r_star:
                    scores.shares[new] = rule.r[new] / r_star

            # It takes its new seat.
            if joined == 0:
                if scan.by_k[new] == 0 and rule.sticks:
                    r_star -= rule.r[new]
                _count(scan, cell, new, 1)
            scan.size[scan.new_table[i]] += 1
            squared_sizes = squared_sizes + 2 * joined + 1
            cubed_sizes = cubed_sizes + 3 * joined * (joined + 1) + 1
            in_cell[new] += pull_of_a_token
        for i in range(first, end):
            in_cell[scan.new_z[i]] = 0.0
    return -1
