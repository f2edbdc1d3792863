"""Finds the same factor in different draws and chains, whose labels say nothing.

A factor is its row of table counts over the covariates. Two are compared by the cosine of their
square roots, which no common covariate dominates.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from nbfa_ref.types import Counts, Floats

UNMATCHED = -1
_LEAST_COSINE = 0.5
# A factor with fewer tables is too vague to match, unless it is a fair share of tiny data.
_FEWEST_TABLES = 20
_FAIR_SHARE = 0.1  # of the mean factor
# Two groups stay apart if they are this many times as far from each other as they are wide.
_RESOLVED = 8.0
_MOST_OF_THE_CHAINS = 0.75
_FLEETING = 0.15  # a factor that is in no greater share of its chain's draws


def _unit_roots(tables: sparse.csr_array) -> sparse.csr_array:
    """Each row's square roots, scaled to length 1."""
    scale = 1 / np.maximum(tables.sum(axis=1), 1e-300)
    roots = sparse.diags_array(scale) @ tables
    np.sqrt(roots.data, out=roots.data)
    return roots


def cosines(first: sparse.csr_array, second: sparse.csr_array) -> Floats:
    roots = _unit_roots(first)
    return (roots @ (roots if second is first else _unit_roots(second)).T).toarray()


def summed(tables: sparse.csr_array, labels: Counts, n_labels: int) -> sparse.csr_array:
    """(labels, V) the sum of the rows that have each label."""
    rows = np.flatnonzero(labels != UNMATCHED)
    shape = (n_labels, len(labels))
    return sparse.csr_array((np.ones(len(rows)), (labels[rows], rows)), shape) @ tables


def _followed(draws: Iterable[sparse.csr_array]) -> tuple[list[Counts], sparse.csr_array]:
    """Follows one chain's factors through its draws, one to one.

    It returns each draw's labels, and the sum of the tables under each label.
    """
    from scipy.optimize import linear_sum_assignment  # a fit should not wait for it to start

    sums = sparse.csr_array((0, 0))
    labels = []
    for tables in draws:
        sums.resize((sums.shape[0], tables.shape[1]))
        sizes = tables.sum(axis=1)
        fewest = np.clip(_FAIR_SHARE * sizes.sum() / np.count_nonzero(sizes), 1, _FEWEST_TABLES)
        large = np.flatnonzero(sizes >= fewest)
        gain = np.maximum(cosines(tables, sums)[large] - _LEAST_COSINE, 0.0)
        rows, known = linear_sum_assignment(gain, maximize=True)
        alike = gain[rows, known] > 0
        label = np.full(len(sizes), UNMATCHED)
        label[large[rows[alike]]] = known[alike]
        new = large[label[large] == UNMATCHED]
        label[new] = sums.shape[0] + np.arange(len(new))
        sums.resize((sums.shape[0] + len(new), sums.shape[1]))
        sums = sums + summed(tables, label, sums.shape[0])
        labels.append(label)
    every_label = np.concatenate(labels)
    n_holding = np.bincount(every_label[every_label != UNMATCHED])
    lasting = np.flatnonzero(n_holding > _FLEETING * len(labels))
    renumbered = np.full(sums.shape[0] + 1, UNMATCHED)  # whose last entry UNMATCHED picks
    renumbered[lasting] = np.arange(len(lasting))
    return [renumbered[label] for label in labels], sums[lasting]


class _Group(NamedTuple):
    members: list[int]
    chains: set[int]
    width: float  # the distance at which it first held most of the chains


def _grouped(sums: sparse.csr_array, chain: Counts, n_chains: int) -> Counts:
    """Groups the chains' factors by average linkage, and returns the group of each.

    Factors that look alike are one, even within a chain, unless most chains tell them apart.
    """
    from scipy.cluster.hierarchy import linkage

    groups: list[_Group | None] = [_Group([i], {own}, 0.0) for i, own in enumerate(chain.tolist())]
    distances = np.maximum(1 - cosines(sums, sums)[np.triu_indices(len(chain), 1)], 0.0)
    steps = linkage(distances, "average").tolist() if len(chain) > 1 else []
    most_chains = _MOST_OF_THE_CHAINS * n_chains
    for left, right, distance, _ in steps:
        first = groups[int(left)]
        second = groups[int(right)]
        if first is None or second is None or distance > 1 - _LEAST_COSINE:
            groups.append(None)
            continue
        widths = [one.width for one in (first, second) if len(one.chains) >= most_chains]
        if len(widths) == 2 and distance > _RESOLVED * max(widths):
            groups.append(None)
            continue
        members = first.members + second.members
        groups.append(_Group(members, first.chains | second.chains, min(widths, default=distance)))
        groups[int(left)] = None
        groups[int(right)] = None
    label = np.empty(len(chain), dtype=np.int64)
    for number, group in enumerate(filter(None, groups)):
        label[group.members] = number
    return label


def matched(chains: Sequence[Iterable[sparse.csr_array]]) -> list[list[Counts]]:
    """For each chain and draw, given as (K, V) tables, a label for each factor, or UNMATCHED.

    Several factors of one draw may have one label: a chain may hold a factor in pieces.
    """
    labels, sums = zip(*map(_followed, chains), strict=True)
    sizes = [own.shape[0] for own in sums]
    chain = np.repeat(np.arange(len(chains)), sizes)
    group = _grouped(sparse.vstack(sums, format="csr"), chain, len(chains))
    found = []
    for number, own_labels in enumerate(labels):
        own_group = np.append(group[chain == number], UNMATCHED)
        found.append([own_group[label] for label in own_labels])
    return found
