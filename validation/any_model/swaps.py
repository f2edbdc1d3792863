"""Gives states other replicates' data. That stands for a step that ignores its data."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import compress

import numpy as np

from ..engine.outcome import SubjectError
from ..engine.problem import batch_sizes
from .contents import leaves
from .model import Pairs
from .problem import ModelProblem

_SEEN_Z = 4.5
_FEWEST_SWAPS = 30
_BATCH_SIZE = 1000
_ENOUGH_BATCHES = 4


def _accepted(problem: ModelProblem, batch: Pairs) -> bool:
    try:
        with np.errstate(all="ignore"):
            problem.statistics(batch)
    except SubjectError:
        return False
    return True


@dataclass(frozen=True)
class Swap:
    own: Pairs
    swapped: Pairs  # the same data, each with another state
    refused: bool  # whether a statistic broke on some state that had the right size for its data


def _groups_of_one_size(batch: Pairs) -> list[Pairs]:
    """By the size of their data. The whole batch is one group if too few are alike."""
    by_size = defaultdict(list)
    for state, data in batch:
        sizes = tuple(len(leaf) for leaf in leaves(data))
        by_size[sizes].append((state, data))
    groups = [group for group in by_size.values() if len(group) > 1]
    n_alike = sum(len(group) for group in groups)
    return groups if n_alike >= _FEWEST_SWAPS else [batch]


def swap(problem: ModelProblem, batch: Pairs) -> Swap:
    """Only between data of one size, and only the pairs on which the statistics can be computed."""
    own = []
    swapped = []
    for group in _groups_of_one_size(batch):
        for i, (state, data) in enumerate(group):
            other_state, _ = group[i - 1]
            own.append((state, data))
            swapped.append((other_state, data))
    if _accepted(problem, swapped):
        return Swap(own, swapped, refused=False)
    kept = [i for i, pair in enumerate(swapped) if _accepted(problem, [pair])]
    if len(kept) < _FEWEST_SWAPS:
        kept = []
    return Swap([own[i] for i in kept], [swapped[i] for i in kept], refused=True)


@dataclass(frozen=True)
class DataDependence:
    is_detectable: bool  # whether a step that ignores all of its data would fail
    unlinked: tuple[str, ...] = ()  # statistics of the state in which no test would see that


def data_dependence(problem: ModelProblem, n: int) -> DataDependence:
    """Whether n replicates would show a sampler that ignores its data, if there are any.

    It must show in one of the user's statistics, alone or times another. A link between sizes alone
    would let a wrong sign pass.
    """
    if not problem.has_data:
        return DataDependence(is_detectable=True)
    bounded = problem.bounded
    rng = np.random.default_rng(1)
    n_own = len(problem.own_names)
    n_products = len(bounded.pair_names)
    critical_z = _SEEN_Z + np.log(n_products) / 4
    total = np.zeros(n_products)
    squares = np.zeros(n_products)
    for n_done, size in enumerate(batch_sizes(n, _BATCH_SIZE)):
        pairs = swap(problem, problem.draw(size, rng))
        if pairs.refused:
            return DataDependence(is_detectable=True)
        old = bounded.stretched(bounded(problem.statistics(pairs.own)))
        new = bounded.stretched(bounded(problem.statistics(pairs.swapped)))
        total += (new - old).sum(axis=1)
        squares += ((new - old) ** 2).sum(axis=1)
        has_shifted = np.abs(total) > critical_z * np.sqrt(squares) + 1e-3
        in_shifted_products = np.concatenate([rows[has_shifted] for rows in bounded.pairs])
        linked = np.isin(np.arange(n_own), in_shifted_products)
        depends_on_state = squares[:n_own] > 0
        unlinked = depends_on_state & ~linked
        if linked.any() and (not unlinked.any() or n_done >= _ENOUGH_BATCHES):
            break
    return DataDependence(
        is_detectable=bool(linked.any()), unlinked=tuple(compress(problem.own_names, unlinked))
    )
