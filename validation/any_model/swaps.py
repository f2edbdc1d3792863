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


def swap(problem: ModelProblem, batch: Pairs) -> Swap:
    """Only between data of one size, and only the pairs on which the statistics can be computed."""
    alike = defaultdict(list)
    for pair in batch:
        alike[tuple(map(len, leaves(pair[1])))].append(pair)
    groups = [group for group in alike.values() if len(group) > 1]
    groups = groups if sum(map(len, groups)) >= _FEWEST_SWAPS else [batch]
    own = [pair for group in groups for pair in group]
    swapped = [(group[i - 1][0], data) for group in groups for i, (_, data) in enumerate(group)]
    if _accepted(problem, swapped):
        return Swap(own, swapped, False)
    kept = [i for i, pair in enumerate(swapped) if _accepted(problem, [pair])]
    kept *= len(kept) >= _FEWEST_SWAPS
    return Swap([own[i] for i in kept], [swapped[i] for i in kept], True)


@dataclass(frozen=True)
class Sight:
    sees_the_data: bool
    unlinked: tuple[str, ...] = ()  # statistics of the state in which no test would see it


def sight(problem: ModelProblem, n: int) -> Sight:
    """Whether n replicates would show a sampler that ignores its data, if there are any.

    It must show in one of the user's statistics, alone or times another. A link between sizes alone
    would let a wrong sign pass.
    """
    if not problem.has_data:
        return Sight(True)
    bounded = problem.bounded
    rng = np.random.default_rng(1)
    n_own = len(problem.own_names)
    total, squares = np.zeros((2, len(bounded.pair_names)))
    for done, size in enumerate(batch_sizes(n, 1000)):
        found = swap(problem, problem.draw(size, rng))
        if found.refused:
            return Sight(True)
        old, new = (
            bounded.stretched(bounded(problem.statistics(x))) for x in (found.own, found.swapped)
        )
        total = total + (new - old).sum(axis=1)
        squares = squares + ((new - old) ** 2).sum(axis=1)
        shown = np.abs(total) > (_SEEN_Z + np.log(len(total)) / 4) * np.sqrt(squares) + 1e-3
        linked = np.isin(np.arange(n_own), np.concatenate([rows[shown] for rows in bounded.pairs]))
        unlinked = ~linked & (squares[:n_own] > 0)
        if linked.any() and (not unlinked.any() or done >= _ENOUGH_BATCHES):
            break
    return Sight(bool(linked.any()), tuple(compress(problem.own_names, unlinked)))
