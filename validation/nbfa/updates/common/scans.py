"""The audit of a collapsed scan: it matches the factors of two states, and has them replayed."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from nbfa_fast import State
from nbfa_ref.types import Counts, Floats

from ....engine.audit.ledger import size_class
from ....engine.audit.scores import score_quantiles
from ....engine.audit.scoring import require
from . import replay
from .margins import margins, require_margins, token_cells, token_starts
from .replay import Scan, ScanRule, ScanScores
from .visit import ETA, WEIGHT, Visit

_STATISTICS = {
    replay.NEW_TABLE: "the number of new tables",
    replay.NEW_FACTOR: "the number of new factors",
    replay.DUE_TO_ETA: "the number of new tables that η explains",
    replay.DUE_TO_SMOOTHING: "the number of new tables on factors with few",
    replay.DUE_TO_R: "the number of new tables that r explains",
    replay.KEEPS_FACTOR: "the number of tokens that keep their factor",
    replay.JOINED_SIZE: "the size of the tables that are joined",
}
# The parameter with which a feature's score moves, and how far, for each unit of its variance.
_SLOPES = {
    replay.NEW_TABLE: {WEIGHT: 1.0},
    replay.NEW_FACTOR: {"the weight of a new factor": 1.0},
    replay.DUE_TO_ETA: {ETA: 2.0},
    replay.DUE_TO_SMOOTHING: {"Vη": -1.0},
    replay.DUE_TO_R: {"r": 1.0},
}
_CLEAR_Z = 5.0
_ROUNDING = 1e-9


class _Seating(NamedTuple):
    table: Counts  # (tokens,)
    cell: Counts  # (tables,)
    dish: Counts  # (tables,) each table's factor


def _seating(visit: Visit, state: State) -> _Seating:
    data = visit.data
    z = state.z
    cell = token_cells(data)
    require(z.shape == cell.shape and ((z >= 0) & (z < len(state.r))).all(), "z is no labelling")
    if not visit.bursty:
        return _Seating(np.arange(len(z)), cell, z)
    b = state.b
    require(b.shape == z.shape and ((b >= 0) & (b < data.count[cell])).all(), "b is no labelling")
    table = token_starts(data)[cell] + b
    dish = np.full(len(z), -1)
    dish[table] = z
    require(dish[table] == z, "two tokens at one table have different factors")
    return _Seating(table, cell[dish >= 0], dish[dish >= 0])


def _old_labels(old: Floats, new: Floats) -> Counts:
    """Each new label's old one, known by its weight. A new weight gets a new label."""
    labels = len(old) + np.arange(len(new))
    if not len(old):
        return labels
    order = np.argsort(old)
    rank = np.searchsorted(old[order], new * (1 - _ROUNDING))
    nearest = order[np.minimum(rank, len(old) - 1)]
    unchanged = np.minimum(np.arange(len(new)), len(old) - 1)
    for guess in (nearest, unchanged):
        labels = np.where(abs(old[guess] - new) <= _ROUNDING * new, guess, labels)
    return labels


def _relabelled(visit: Visit, after: State, weighted: bool) -> tuple[Counts, Floats]:
    """The labels of the new state's factors among those of both states, and all their weights."""
    n_old = visit.n_factors
    if not weighted:
        return np.arange(len(after.r)), np.full(max(len(after.r), n_old), visit.atom_mass)
    labels = _old_labels(visit.state.r, after.r)
    born = (labels >= n_old) & (np.bincount(after.z, minlength=len(labels)) > 0)
    labels = np.where(born, n_old + np.cumsum(born) - 1, np.minimum(labels, n_old))
    return labels, np.append(visit.state.r, after.r[born])


def _rule(visit: Visit, r: Floats, old_dishes: Counts, weighted: bool) -> ScanRule:
    state = visit.state
    adaptive = not visit.listing.fixed_k
    if weighted:
        scale = 1 / visit.theta_rate if visit.model.has_c else np.ones(visit.data.n_samples)
        unused_mass = state.r_star[0] + np.delete(state.r, old_dishes).sum()
    else:
        scale = np.full(visit.data.n_samples, 1 / visit.weight_rate)
        unused_mass = state.gamma0[0]
    return ScanRule(
        scale=scale,
        r=r,
        r_star=float(unused_mass) if adaptive else 0.0,
        eta=float(state.eta[0]),
        own=1.0 if visit.model.has_scores else 0.0,
        everyone=0.0 if weighted else 1.0,
        bursty=visit.bursty,
        sticks=weighted and adaptive,
        every_token=visit.ours or not visit.bursty,
        returns=visit.ours,
    )


def _score_sticks(visit: Visit, shares: Floats) -> None:
    """A new factor takes a Beta(1, γ0) share of r*. Near 1, rounding hides the exact share."""
    rest = 1 - shares[np.isfinite(shares)]
    least = 1e-6
    require(rest > -1e-3, "a new factor's weight exceeds r*")
    quantiles = np.maximum(rest, least) ** visit.state.gamma0[0]
    quantiles *= np.where(rest < least, visit.rng.random(len(rest)), 1.0)
    score_quantiles(visit, "what a new factor leaves of r*", quantiles[:, None], {})


def _enter(visit: Visit, scores: ScanScores) -> None:
    data = visit.data
    axes = {"covariate": data.covariate, "sample": data.sample, "size": size_class(data.count)}
    for feature, statistic in _STATISTICS.items():
        variances = scores.variances[feature]
        per_variance = _SLOPES.get(feature, {})
        slopes = {name: slope * variances.sum() for name, slope in per_variance.items()}
        visit.ledger.add(statistic, scores.residuals[feature], variances, slopes, axes)
    old = np.arange(visit.n_factors)
    mean = scores.expected_tokens[old]
    statistic = "the number of tokens on a factor"
    visit.ledger.add(statistic, scores.tokens[old] - mean, mean, axes={"factor": old})
    _score_sticks(visit, scores.shares)


def score_scans(visit: Visit, afters: Iterable[State], *, weighted: bool) -> None:
    """Unless `weighted`, G is marginalised too: Appendix D.2's second rule."""
    data = visit.data
    before = visit.state
    old = _seating(visit, before)
    start = token_starts(data)
    n_tokens = start[-1]
    for after in afters:
        new = _seating(visit, after)
        require_margins(after, margins(data, new.cell, new.dish, len(after.r)), "the seats")
        require(after.factor_start.tolist() == [0, len(after.r)], "the factors are miscounted")
        labels, r = _relabelled(visit, after, weighted)
        if visit.listing.fixed_k:
            kept = len(r) == len(after.r) == visit.n_factors
            require(kept, "it changed the K fixed factors' weights")
        if weighted:
            mass = after.r.sum() + after.r_star[0]
            require(abs(mass - visit.mass) <= _ROUNDING * visit.mass, "it changed G(Ω)")
        rule = _rule(visit, r, old.dish, weighted)
        by_v, by_j = margins(data, old.cell, old.dish, len(r))
        scan = Scan(
            v=data.covariate,
            j=data.sample,
            start=start,
            old_z=before.z,
            new_z=labels[after.z],
            old_table=old.table,
            # Someone else's labels say nothing of which old table a new one is.
            new_table=new.table if visit.ours else new.table + n_tokens,
            by_v=by_v,
            by_j=by_j,
            by_k=by_j.sum(axis=0),
            size=np.bincount(old.table, minlength=2 * n_tokens),
        )
        scores = ScanScores.empty(len(data.count), len(r))
        token = replay.replay(scan, rule, scores)
        require(token < 0, f"token {token:,} took a seat of weight 0")
        _enter(visit, scores)
        visit.ledger.draws += len(before.z) if rule.every_token else len(data.count)


def _successive_tokens(visit: Visit) -> list[tuple[Counts, Counts]]:
    """Disjoint pairs of tokens in the listed order, as the earlier and the later of each: in one
    cell, of one covariate, and in one sample."""
    data = visit.data
    first_token = token_starts(data)[:-1]
    crowded = first_token[data.count > 1]
    pairs = [(crowded, crowded + 1)]

    by_covariate = np.argsort(data.covariate, kind="stable")
    early = by_covariate[:-1:2]
    late = by_covariate[1::2]
    alike = data.covariate[early] == data.covariate[late]
    pairs.append((first_token[early[alike]], first_token[late[alike]]))

    if visit.model.has_scores:  # otherwise a sample's tokens do not attract each other
        first_of_two = data.cell_start[:-1][np.diff(data.cell_start) == 2]
        pairs.append((first_token[first_of_two], first_token[first_of_two + 1]))
    return pairs


def can_be_replayed(visit: Visit, afters: Iterable[State], *, weighted: bool) -> bool:
    """Whether these scans clearly take the tokens in the listed order, and keep the labels.

    Then a token often takes the old factor of a later one, and seldom that of an earlier one.
    """
    old = visit.state.z
    pairs = _successive_tokens(visit)
    lead = np.zeros(len(pairs))
    n_telling = np.zeros(len(pairs))
    gaps = False
    for after in afters:
        labels, _ = _relabelled(visit, after, weighted)
        new = labels[after.z]
        gaps = gaps or len(np.unique(after.z)) < len(after.r)
        for kind, (early, late) in enumerate(pairs):
            ahead = (new[early] == old[late]).astype(int) - (new[late] == old[early])
            ahead = ahead[old[early] != old[late]]
            lead[kind] += ahead.sum()
            n_telling[kind] += np.abs(ahead).sum()
        # Without weights to know the factors by, closing the gaps between labels would hide them.
        keeps_labels = weighted or bool(visit.listing.fixed_k) or gaps
        if keeps_labels and (lead > _CLEAR_Z * np.sqrt(n_telling)).all():
            return True
    return False
