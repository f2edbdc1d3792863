"""The factors of a fit, from all the draws of all its chains. docs/fitting.md has the rules."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from nbfa_ref.types import Counts, Floats

from .draws import Draw
from .matching import UNMATCHED, cosines, matched, summed
from .stability import Stability

# The least agreement of a stable factor, and of one beyond doubt.
_STABLE_AGREEMENT = 0.8
_FIRM_AGREEMENT = 0.9
# A stable factor has this share of the tables or, among very many, this much of the mean factor's.
_LEAST_SHARE = 0.002
_LEAST_OF_THE_MEAN = 0.2
# An echo is so small beside the median factor, and has so little on covariates where it leads.
_ECHO_SIZE = 0.3
_ECHO_LEAD = 0.1
_TELLING = 2.5  # an unstable factor of so many least shares would be worth reporting
# Relative differences in a share, between a chain and all, and between earlier and later draws.
_MOST_BETWEEN_CHAINS = 0.25
_MOST_DRIFT = 0.1
_MOST_PIECES_OF_A_SOLE_FACTOR = 4
# In nats for each table of the mean factor. Merging two distinct factors costs about 0.4.
_LARGEST_HARMLESS_MERGE = 0.1
_NOISE_OF_A_MERGE = 3.0  # in nats. On tiny data a harmless merge may seem to cost so much


class Pooled(NamedTuple):
    """Posterior means."""

    phi: Floats  # (V, K)
    r: Floats  # (K,)
    tables: Floats  # (K,)
    stability: Stability


@dataclass(frozen=True)
class _Grouping:
    """Each factor of each draw, in one of G groups."""

    draws: Sequence[Sequence[Draw]]  # by chain
    labels: Sequence[Sequence[Counts]]
    n_groups: int

    def _totals(self, values_of: Callable[[Draw], Floats]) -> Floats:
        """(chains, draws, G) the sums of a value of each factor."""
        totals = np.empty((len(self.draws), len(self.draws[0]), self.n_groups))
        for chain, i in np.ndindex(totals.shape[:2]):
            values = values_of(self.draws[chain][i])
            totals[chain, i] = np.bincount(self.labels[chain][i], values, self.n_groups)
        return totals

    @cached_property
    def sizes(self) -> Floats:
        """(chains, draws, G) the numbers of tables."""
        return self._totals(lambda draw: draw.tables.sum(axis=1))

    @cached_property
    def shares(self) -> Floats:
        return self.sizes / self.sizes.sum(axis=2, keepdims=True)

    @cached_property
    def r(self) -> Floats:
        return self._totals(lambda draw: draw.r)

    @cached_property
    def pieces(self) -> Floats:
        """(chains, draws, G) how many factors of the draw are in the group."""
        return self._totals(lambda draw: np.ones(len(draw.r)))

    @cached_property
    def tables_by_chain(self) -> list[sparse.csr_array]:
        """Each is (G, V), summed over the chain's draws."""
        sums = []
        for draws, labels in zip(self.draws, self.labels, strict=True):
            total = sparse.csr_array((self.n_groups, draws[0].tables.shape[1]))
            for draw, label in zip(draws, labels, strict=True):
                total += summed(draw.tables, label, self.n_groups)
            sums.append(total)
        return sums

    @cached_property
    def tables(self) -> sparse.csr_array:
        """(G, V) summed over all draws."""
        return sum(self.tables_by_chain[1:], self.tables_by_chain[0])

    def relabelled(self, new_label: Counts, n_groups: int) -> "_Grouping":
        labels = [[new_label[label] for label in own] for own in self.labels]
        return _Grouping(self.draws, labels, n_groups)


def _matched_groups(draws: Sequence[Sequence[Draw]]) -> _Grouping:
    """The last group is the rest: all that is too small or too fleeting to match."""
    labels = matched([(draw.tables for draw in own) for own in draws])
    rest = max(int(label.max()) for own in labels for label in own) + 1
    with_rest = [[np.where(label == UNMATCHED, rest, label) for label in own] for own in labels]
    return _Grouping(draws, with_rest, rest + 1)


def _directions(tables: sparse.csr_array) -> sparse.csr_array:
    lengths = np.sqrt(tables.power(2).sum(axis=1))
    return sparse.diags_array(1 / np.maximum(lengths, 1.0)) @ tables


def _agreement(groups: _Grouping) -> Floats:
    """(G,) how well a chain, on average, finds the loadings that the other chains give a group.

    A chain's figure is the cosine of the likest of its factors.
    """
    if len(groups.draws) == 1:
        return np.ones(groups.n_groups)
    by_chain = []
    for own in groups.tables_by_chain:
        alike = _directions(groups.tables - own) @ _directions(own).T
        by_chain.append(alike.toarray()[:, :-1].max(axis=1, initial=0.0))
    return np.mean(by_chain, axis=0)


def _echoes(groups: _Grouping, found: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """(G,) small groups that only repeat covariates of the larger ones that were `found`.

    Every chain adds such factors where the largest counts vary more than the model allows.
    """
    if not found.any():
        return found
    sizes = groups.tables.sum(axis=1)
    most = groups.tables[np.flatnonzero(found)].max(axis=0).toarray().ravel()
    cells = groups.tables.tocoo()
    leads = cells.data >= most[cells.col]
    leading = np.bincount(cells.row, cells.data * leads, groups.n_groups)
    is_small = sizes < _ECHO_SIZE * np.median(sizes[found])
    return is_small & (leading < _ECHO_LEAD * sizes)


def _shares_differ(shares: Floats, slack: float) -> NDArray[np.bool_]:
    """(G,) between the chains, or between the earlier and the later draws."""
    mean = shares.mean(axis=(0, 1))
    between_chains = np.abs(shares.mean(axis=1) - mean).max(axis=0)
    half = max(1, shares.shape[1] // 2)
    drift = np.abs(shares[:, :half].mean(axis=(0, 1)) - shares[:, -half:].mean(axis=(0, 1)))
    apart = between_chains > _MOST_BETWEEN_CHAINS * mean + slack
    return apart | (drift > _MOST_DRIFT * mean + slack)


def _verdicts(groups: _Grouping, n_active: float) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """(G,) which groups are stable, and which are in doubt."""
    n_chains = len(groups.draws)
    n_holding = np.count_nonzero((groups.sizes > 0).mean(axis=1) >= 0.5, axis=0)
    agreement = _agreement(groups)
    share = groups.shares.mean(axis=(0, 1))
    least_share = min(_LEAST_SHARE, _LEAST_OF_THE_MEAN / n_active)
    stable = (n_holding > n_chains / 2) & (agreement >= _STABLE_AGREEMENT)
    stable &= share >= least_share
    stable[-1] = False
    echoes = _echoes(groups, stable)
    stable &= ~echoes
    firm = (n_holding == n_chains) & (agreement >= _FIRM_AGREEMENT)
    firm &= ~_shares_differ(groups.shares, least_share)
    if np.count_nonzero(stable) == 1:
        # Every chain starts as one factor in many pieces, so to agree on that shows nothing.
        firm &= groups.pieces.mean(axis=(0, 1)) <= _MOST_PIECES_OF_A_SOLE_FACTOR
    doubtful = np.where(stable, ~firm, share >= _TELLING * least_share) & ~echoes
    doubtful[-1] = False
    return stable, doubtful


def _folded(groups: _Grouping, kept: Counts, stable: NDArray[np.bool_]) -> Counts:
    """(G,) each group's place among the kept ones.

    One that is not kept joins the likest, and leaves the stable ones pure if it can.
    """
    hosts = np.flatnonzero(~stable[kept])
    if not len(hosts):
        hosts = np.arange(len(kept))
    place = hosts[cosines(groups.tables, groups.tables[kept[hosts]]).argmax(axis=1)]
    place[kept] = np.arange(len(kept))
    return place


def _loadings(factors: _Grouping, smoothing: Floats) -> tuple[Floats, Floats]:
    """(K, V) the posterior means and standard deviations of Φ.

    Given a draw, a factor is Dirichlet. Each draw weighs as much as that law's concentration.
    """
    n_covariates = factors.draws[0][0].tables.shape[1]
    shape = (factors.n_groups, n_covariates)
    means = np.zeros(shape)
    squares = np.zeros(shape)
    for chain, i in np.ndindex(smoothing.shape[:2]):
        tables = factors.draws[chain][i].tables.toarray()
        # A factor at a time, since each temporary would be as large as Φ.
        for k, eta in enumerate(smoothing[chain, i]):
            alpha = tables[factors.labels[chain][i] == k].sum(axis=0) + eta
            means[k] += alpha
            squares[k] += alpha * (alpha + 1) / (alpha.sum() + 1)
    weight = means.sum(axis=1, keepdims=True)
    means /= weight
    sd = squares  # in the same memory
    for k, mean in enumerate(means):
        sd[k] = np.sqrt(np.maximum(squares[k] / weight[k] - mean**2, 0.0))
    return means, sd


def pooled(
    draws: Sequence[Sequence[Draw]], fixed_k: int | None, merge_losses: Sequence[float]
) -> Pooled:
    """`draws` and `merge_losses` are by chain. The stable factors come first, each kind by size.

    There are K factors if K is fixed, and otherwise at most as many as a draw has on average.
    """
    groups = _matched_groups(draws)
    n_active = float(np.mean([len(draw.r) for own in draws for draw in own]))
    stable, doubtful = _verdicts(groups, n_active)
    size = groups.sizes.mean(axis=(0, 1))
    ranked = np.lexsort((-size, ~stable))[: np.count_nonzero(size)]
    kept = ranked[: fixed_k or max(round(n_active), np.count_nonzero(stable) + 1)]
    n_factors = fixed_k or len(kept)
    place = _folded(groups, kept, stable)

    # Folding changes the sizes. Under a fixed K, factors that no draw uses come last.
    is_stable = np.isin(np.arange(n_factors), np.flatnonzero(stable[kept]))
    order = np.lexsort((-np.bincount(place, size, n_factors), ~is_stable))
    place = np.argsort(order)[place]
    factors = groups.relabelled(place, n_factors)
    support = np.zeros(n_factors)
    support[place[kept]] = (groups.sizes[..., kept] > 0).mean(axis=(0, 1))

    # Each member of a group brings its η.
    etas = np.array([[draw.eta for draw in own] for own in draws])
    smoothing = factors.pieces * etas[..., np.newaxis]
    smoothing[..., ~smoothing.any(axis=(0, 1))] = draws[0][-1].eta
    phi, loading_sd = _loadings(factors, smoothing)
    harmless = max(_LARGEST_HARMLESS_MERGE * size.sum() / n_factors, _NOISE_OF_A_MERGE)
    lacks_factors = np.median(merge_losses) > harmless
    stability = Stability(
        stable=is_stable[order],
        doubtful=np.bincount(place, doubtful, n_factors) > 0,
        support=support,
        shares=factors.shares,
        loading_sd=np.ascontiguousarray(loading_sd.T),
        smoothing=smoothing.mean(axis=(0, 1)),
        lacks_factors=bool(lacks_factors),
    )
    return Pooled(
        phi=np.ascontiguousarray(phi.T),
        r=factors.r.mean(axis=(0, 1)),
        tables=factors.sizes.mean(axis=(0, 1)),
        stability=stability,
    )
