"""The law of the collapsed scan (§5.2, Appendix D), by replaying it token by token.

When a token was drawn, those before it had their new seats and those after it their old ones. So
the two states give each token's conditional, if the scan takes the tokens in the listed order.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from nbfa_fast import State
from nbfa_fast.kernels.compilation import kernel
from nbfa_ref.types import Counts, Floats

from ...engine.audit.ledger import size_class
from ...engine.audit.scores import score_quantiles
from ...engine.audit.scoring import require
from .tables import margins, require_margins, token_cells
from .visit import ETA, WEIGHT, Visit

# What is scored of a token's choice, and the parameter with which each score moves.
_FEATURES = (
    ("the number of new tables", WEIGHT, 1.0),
    ("the number of new factors", "the weight of a new factor", 1.0),
    ("the number of new tables that η explains", ETA, 2.0),
    ("the number of new tables on factors with few", "Vη", -1.0),
    ("the number of new tables that r explains", "r", 1.0),
    ("the number of tokens that keep their factor", None, 0.0),
    ("the size of the tables that are joined", None, 0.0),
)
_N_FEATURES = len(_FEATURES)
_CLEAR_Z = 5.0


class _Rule(NamedTuple):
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


class _Scan(NamedTuple):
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


@kernel
def _new_tables(scan: _Scan, rule: _Rule, cell: int, weights: Floats, moments: Floats) -> float:
    """Fills each factor's weight, and the weighted sums of features 2 to 4 and of their squares."""
    v = scan.v[cell]
    j = scan.j[cell]
    smoothing = len(scan.by_v) * rule.eta
    total = a = b = c = aa = bb = cc = 0.0
    for k in range(len(weights)):
        pull = rule.r[k] + rule.own * scan.by_j[j, k] + rule.everyone * scan.by_k[k]
        if pull == 0 or (rule.sticks and scan.by_k[k] == 0):
            weights[k] = 0.0
            continue
        top = scan.by_v[v, k] + rule.eta
        bottom = 1 / (scan.by_k[k] + smoothing)
        weights[k] = w = rule.scale[j] * top * bottom * pull
        y = smoothing * bottom
        x = rule.r[k] / pull
        s = (rule.eta / top - y) / 2
        total = total + w
        a = a + w * s
        b = b + w * y
        c = c + w * x
        aa = aa + w * s * s
        bb = bb + w * y * y
        cc = cc + w * x * x
    moments[0, 2] = a
    moments[0, 3] = b
    moments[0, 4] = c
    moments[1, 2] = aa
    moments[1, 3] = bb
    moments[1, 4] = cc
    return total


@kernel
def _count(scan: _Scan, cell: int, k: int, change: int) -> None:
    scan.by_v[scan.v[cell], k] += change
    scan.by_j[scan.j[cell], k] += change
    scan.by_k[k] += change


@kernel
def _replay(scan: _Scan, rule: _Rule, sums: Floats, by_factor: Floats, shares: Floats) -> int:
    """Fills Σd and Σv of each feature in each cell, each factor's tokens and their mean, and each
    new factor's share of r*. Returns the first token whose choice is impossible, or −1."""
    weights = np.zeros(len(rule.r))
    in_cell = np.zeros(len(rule.r))
    moments = np.zeros((2, _N_FEATURES))
    found = np.zeros(_N_FEATURES)
    r_star = rule.r_star
    smoothing = len(scan.by_v) * rule.eta
    knows_r_star = True
    for cell in range(len(scan.v)):
        v = scan.v[cell]
        j = scan.j[cell]
        first = scan.start[cell]
        end = scan.start[cell + 1]
        squares = cubes = 0.0  # of the sizes of the cell's tables
        for i in range(first, end):
            in_cell[scan.old_z[i]] += rule.bursty
            squares += scan.size[scan.old_table[i]]
            cubes += float(scan.size[scan.old_table[i]]) ** 2
        others = (end - first - 1) * rule.bursty
        for i in range(first, end):
            old = scan.old_z[i]
            new = scan.new_z[i]
            scan.size[scan.old_table[i]] -= 1
            left = float(scan.size[scan.old_table[i]])
            joined = float(scan.size[scan.new_table[i]])
            squares = squares - 2 * left - 1
            cubes = cubes - 3 * left * (left + 1) - 1
            in_cell[old] -= rule.bursty
            if left == 0:
                _count(scan, cell, old, -1)
                r_star += rule.r[old] * (rule.sticks and scan.by_k[old] == 0)
                knows_r_star &= rule.returns or scan.by_k[old] > 0

            if rule.every_token or i == end - 1:
                listed = _new_tables(scan, rule, cell, weights, moments)
                unlisted = rule.scale[j] * max(r_star, 0.0) / len(scan.by_v)
                total = others + listed + unlisted
                opens = joined == 0
                born = opens and scan.by_k[new] == 0 and weights[new] == 0
                if (in_cell[new] if not opens else unlisted if born else weights[new]) == 0:
                    return i
                per_other = 1 / max(others, 1) * rule.bursty
                for power in range(2):
                    moments[power, 0] = listed + unlisted
                    moments[power, 1] = unlisted
                    moments[power, 4] += unlisted
                    moments[power, 5] = in_cell[old] + weights[old]
                moments[0, 6] = squares * per_other
                moments[1, 6] = cubes * per_other**2
                found[:] = 0.0
                found[0] = opens
                found[1] = born
                found[4] = born
                found[5] = new == old and not born
                found[6] = joined * per_other
                if opens and not born:
                    found[3] = smoothing / (scan.by_k[new] + smoothing)
                    found[2] = (rule.eta / (scan.by_v[v, new] + rule.eta) - found[3]) / 2
                    pull = rule.own * scan.by_j[j, new] + rule.everyone * scan.by_k[new]
                    found[4] = rule.r[new] / (rule.r[new] + pull)
                for f in range(_N_FEATURES):
                    mean = moments[0, f] / total
                    sums[f, 0, cell] += found[f] - mean
                    sums[f, 1, cell] += moments[1, f] / total - mean * mean
                by_factor[0, new] += not born
                for k in range(len(weights)):
                    by_factor[1, k] += (weights[k] + in_cell[k]) / total
                if born and rule.sticks and knows_r_star:
                    shares[new] = rule.r[new] / r_star

            if joined == 0:
                r_star -= rule.r[new] * (rule.sticks and scan.by_k[new] == 0)
                _count(scan, cell, new, 1)
            scan.size[scan.new_table[i]] += 1
            squares = squares + 2 * joined + 1
            cubes = cubes + 3 * joined * (joined + 1) + 1
            in_cell[new] += rule.bursty
        for i in range(first, end):
            in_cell[scan.new_z[i]] = 0.0
    return -1


def _tables(visit: Visit, state: State) -> tuple[Counts, Counts, Counts]:
    """Each token's table, and each table's cell and factor."""
    data = visit.data
    z = state.z
    cell = token_cells(data)
    require(z.shape == cell.shape and ((z >= 0) & (z < len(state.r))).all(), "z is no labelling")
    if not visit.bursty:
        return np.arange(len(z)), cell, z
    b = state.b
    require(b.shape == z.shape and ((b >= 0) & (b < data.count[cell])).all(), "b is no labelling")
    table = (np.cumsum(data.count) - data.count)[cell] + b
    dish = np.full(len(z), -1)
    dish[table] = z
    require(dish[table] == z, "two tokens at one table have different factors")
    return table, cell[dish >= 0], dish[dish >= 0]


def _identities(old: Floats, new: Floats) -> Counts:
    """Each new label's old one, known by its weight. A new weight gets a new label."""
    labels = len(old) + np.arange(len(new))
    order = np.argsort(old)
    if len(old):
        nearest = order[np.minimum(np.searchsorted(old[order], new * (1 - 1e-9)), len(old) - 1)]
        own = np.minimum(np.arange(len(new)), len(old) - 1)
        for guess in (nearest, own):
            labels = np.where(abs(old[guess] - new) <= 1e-9 * new, guess, labels)
    return labels


def _relabelled(visit: Visit, after: State, weighted: bool) -> tuple[Counts, Floats]:
    """The labels of the new state's factors among those of both states, and all their weights."""
    before = visit.state
    if not weighted:
        return np.arange(len(after.r)), np.full(max(len(after.r), len(before.r)), visit.atom_mass)
    labels = _identities(before.r, after.r)
    born = (labels >= len(before.r)) & (np.bincount(after.z, minlength=len(labels)) > 0)
    labels = np.where(born, len(before.r) + np.cumsum(born) - 1, np.minimum(labels, len(before.r)))
    return labels, np.append(before.r, after.r[born])


def _rule(visit: Visit, r: Floats, old_dishes: Counts, weighted: bool) -> _Rule:
    state = visit.state
    adaptive = not visit.listing.fixed_k
    scale = np.ones(visit.data.n_samples)
    if not weighted:
        scale = scale / (state.c0[0] + visit.q)
        r_star = state.gamma0[0] * adaptive
    else:
        scale = 1 / visit.theta_rate if visit.model.has_c else scale
        r_star = (state.r_star[0] + np.delete(state.r, old_dishes).sum()) * adaptive
    pulls = float(visit.model.has_scores), float(not weighted)
    kinds = visit.bursty, weighted and adaptive, visit.ours or not visit.bursty, visit.ours
    return _Rule(scale, r, float(r_star), float(state.eta[0]), *pulls, *kinds)


def _score_sticks(visit: Visit, shares: Floats) -> None:
    """A new factor takes a Beta(1, γ0) share of r*. Near 1, rounding hides the exact share."""
    rest = 1 - shares[np.isfinite(shares)]
    least = 1e-6
    require(rest > -1e-3, "a new factor's weight exceeds r*")
    quantiles = np.maximum(rest, least) ** visit.state.gamma0[0]
    quantiles *= np.where(rest < least, visit.rng.random(len(rest)), 1.0)
    score_quantiles(visit, "what a new factor leaves of r*", quantiles[:, None], {})


def seats(visit: Visit, afters: Iterable[State], *, weighted: bool = True) -> None:
    """Unless `weighted`, G is marginalised too: Appendix D.2's second rule."""
    data = visit.data
    before = visit.state
    n_old = visit.n_factors
    old_table, old_cell, old_dish = _tables(visit, before)
    start = np.append(0, np.cumsum(data.count))
    axes = {"covariate": data.covariate, "sample": data.sample, "size": size_class(data.count)}
    for after in afters:
        new_table, cell, dish = _tables(visit, after)
        require_margins(after, margins(data, cell, dish, len(after.r)), "the seats")
        require(after.factor_start.tolist() == [0, len(after.r)], "the factors are miscounted")
        labels, r = _relabelled(visit, after, weighted)
        if visit.listing.fixed_k:
            require(len(r) == len(after.r) == n_old, "it changed the K fixed factors' weights")
        if weighted:
            mass = after.r.sum() + after.r_star[0]
            require(abs(mass - visit.mass) <= 1e-9 * visit.mass, "it changed G(Ω)")
        rule = _rule(visit, r, old_dish, weighted)
        by_v, by_j = margins(data, old_cell, old_dish, len(r))
        tokens = before.z, labels[after.z], old_table, new_table + start[-1] * (not visit.ours)
        counts = by_v, by_j, by_j.sum(axis=0), np.bincount(old_table, minlength=2 * start[-1])
        scan = _Scan(data.covariate, data.sample, start, *tokens, *counts)
        sums = np.zeros((_N_FEATURES, 2, len(data.count)))
        by_factor = np.zeros((2, len(r)))
        shares = np.full(len(r), np.nan)
        token = _replay(scan, rule, sums, by_factor, shares)
        require(token < 0, f"token {token:,} took a seat of weight 0")
        for (statistic, name, slope), (scores, variances) in zip(_FEATURES, sums, strict=True):
            slopes = {name: slope * variances.sum()} if name else {}
            visit.ledger.add(statistic, scores, variances, slopes, axes)
        found, mean = by_factor[:, :n_old]
        places = {"factor": np.arange(n_old)}
        visit.ledger.add("the number of tokens on a factor", found - mean, mean, axes=places)
        _score_sticks(visit, shares)
        visit.ledger.draws += len(before.z) if rule.every_token else len(data.count)


def _successive_tokens(visit: Visit) -> list[tuple[Counts, Counts]]:
    """Disjoint pairs of tokens in the listed order: in one cell, of one covariate, and in one
    sample. In DCMLDA, a sample's tokens do not attract each other."""
    data = visit.data
    first = np.cumsum(data.count) - data.count
    order = np.argsort(data.covariate, kind="stable")
    early = order[:-1:2]
    late = order[1::2]
    alike = data.covariate[early] == data.covariate[late]
    two = np.diff(data.cell_start) == 2
    return [
        (first[data.count > 1], first[data.count > 1] + 1),
        (first[early[alike]], first[late[alike]]),
        (first[data.cell_start[:-1][two]], first[data.cell_start[:-1][two] + 1]),
    ][: 3 if visit.model.has_scores else 2]


def can_be_replayed(visit: Visit, afters: Iterable[State], *, weighted: bool) -> bool:
    """Whether these scans clearly take the tokens in the listed order, and keep the labels.

    Then a token often takes the old factor of a later one, and seldom that of an earlier one.
    """
    old = visit.state.z
    pairs = _successive_tokens(visit)
    lead = np.zeros((len(pairs), 2))
    gaps = False
    for after in afters:
        new = _relabelled(visit, after, weighted)[0][after.z]
        gaps |= len(np.unique(after.z)) < len(after.r)
        for sums, (early, late) in zip(lead, pairs, strict=True):
            ahead = (new[early] == old[late]).astype(int) - (new[late] == old[early])
            ahead = ahead[old[early] != old[late]]
            sums += ahead.sum(), np.abs(ahead).sum()
        # Without weights to know the factors by, closing the gaps between labels would hide them.
        keeps_labels = weighted or bool(visit.listing.fixed_k) or gaps
        if keeps_labels and (lead[:, 0] > _CLEAR_Z * np.sqrt(lead[:, 1])).all():
            return True
    return False
