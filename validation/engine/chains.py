"""Short chains that start from the joint, and must stay in it at every round.

With the data held, this is the invariance test. With fresh data between the rounds, it is Geweke's.
Each chain gives one bounded number for each statistic, so the betting bound holds however slowly
the chains mix.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from nbfa_ref.types import Floats, Rng

from .evidence import Evidence, paired_evidence, ratio
from .invariance import pp_plot
from .outcome import Plot
from .problem import Problem, batch_sizes

_AT_ONCE = 1000
_FIRST_GROUP = 16
_LARGEST_GROUP = 128
_MOST_PLOTTED = 2 * 10**6


def _groups(size: int, done: int) -> Iterator[slice]:
    """Small at first, so that the later chains soon gain from the earlier ones."""
    start = 0
    while start < size:
        end = start + int(np.clip(done + start, _FIRST_GROUP, _LARGEST_GROUP))
        yield slice(start, end)
        start = end


class _Changes:
    """Sums of each chain's mean less a baseline, which lies between its start and fresh draws.

    The start is the better baseline for a statistic that moves slowly, and the fresh draws for one
    that forgets. The earlier chains alone choose the blend, so it biases nothing.
    """

    def __init__(self, size: int) -> None:
        self.total = np.zeros(size)
        self.squares = np.zeros(size)
        # A gap is a chain's start less its fresh draws.
        self._cross = np.zeros(size)  # Σ change × gap
        self._gaps = np.zeros(size)  # Σ gap²
        self._widest = np.zeros(size)  # max |gap|

    def add(self, start: Floats, along: Floats, fresh: Floats) -> None:
        change = along - start
        gap = start - fresh
        # A few rare events must not shift the baseline: they may be the slow ones.
        fresh_share = np.clip(ratio(-self._cross, self._gaps + 2 * self._widest**2), 0, 1)
        self._cross += np.einsum("ij,ij->i", change, gap)
        self._gaps += np.einsum("ij,ij->i", gap, gap)
        self._widest = np.maximum(self._widest, np.abs(gap).max(axis=1))
        change += fresh_share.astype(gap.dtype)[:, None] * gap
        self.total += change.sum(axis=1)
        self.squares += np.einsum("ij,ij->i", change, change)


def _trace_plot(name: str, means: Floats, expected: float, limit: float) -> Plot:
    return Plot(
        f"Trace of {name}",
        "rounds of a sweep and fresh data",
        "mean over the chains",
        list(range(1, len(means) + 1)),
        {"sampler": list(means)},
        band=([expected - limit] * len(means), [expected + limit] * len(means)),
    )


@dataclass(frozen=True)
class Chains:
    """An experiment, whose size is the number of chains."""

    problem: Problem
    rounds: tuple[int, ...]  # the sweeps of each
    n_fresh: int  # joint draws for each chain, which cost no sweep
    redraws_data: bool = False

    def _rows(self, size: int, rng: Rng) -> tuple[list[Floats], list[Floats]]:
        """The bounded statistics of the start and of each round, and those of the fresh draws."""
        problem = self.problem
        bounded = self.problem.bounded
        batch = problem.draw(size, rng)
        path = [bounded(problem.statistics(batch))]
        for done, n_sweeps in enumerate(self.rounds):
            if done and self.redraws_data:
                batch = problem.redraw_data(batch, rng)
            batch = problem.step(batch, n_sweeps, rng)
            path.append(bounded(problem.statistics(batch)))
        fresh = (problem.draw(size, rng) for _ in range(self.n_fresh))
        return path, [bounded(problem.statistics(draws)) for draws in fresh]

    def __call__(self, n: int, rng: Rng) -> Evidence:
        bounded = self.problem.bounded
        done = 0
        changes = _Changes(len(bounded.pair_names))
        plotted: list[Floats] = []

        def mean(visits: list[Floats], group: slice) -> Floats:
            total = sum(bounded.stretched(rows[:, group]) for rows in visits)
            return np.asarray(total / len(visits))

        for size in batch_sizes(n, _AT_ONCE):
            path, fresh = self._rows(size, rng)
            for group in _groups(size, done):
                changes.add(mean(path[:1], group), mean(path[1:], group), mean(fresh, group))
            if done * len(path) * len(path[0]) < _MOST_PLOTTED:
                plotted.append(np.array(path, dtype=np.float32))
            done += size

        names = bounded.pair_names
        spread = bounded.stretched(bounded(bounded.pilot)).std(axis=1)
        spread = np.where(spread > 1e-6, spread, 1.0)
        evidence = paired_evidence(
            n,
            names,
            changes.total,
            changes.squares,
            spread,
            bounded.pair_weights,
            bounded.pair_rounding,
        )
        # A statistic that never changed cannot be flagged, so its share goes to those like it.
        weights = evidence.weights.copy()
        changed = changes.squares > n * bounded.pair_rounding**2
        given = np.arange(len(names)) < (bounded.n_given or len(bounded.names))
        for kind in (given, ~given):
            if (kind & changed).any():
                weights[kind & changed] *= weights[kind].sum() / weights[kind & changed].sum()
                weights[kind & ~changed] = 0.0

        def plot(index: int) -> Plot:
            rows = np.concatenate(plotted, axis=2)
            first, second = bounded.pairs
            values = rows[:, first[index]] * rows[:, second[index]]
            if not self.redraws_data:
                return pp_plot(names[index], values[0], values[-1])
            limit = 3 * float(values[0].std() * np.sqrt(2 / values.shape[1]))
            return _trace_plot(
                names[index], values[1:].mean(axis=1), float(values[0].mean()), limit
            )

        n_data_sets = n * len(self.rounds) if self.redraws_data else n
        return replace(evidence, n=n_data_sets, weights=weights, plot=plot)


def geweke(problem: Problem, length: int, thin: int = 1) -> Chains:
    """The successive-conditional simulator, against half as many draws of the marginal one."""
    return Chains(problem, (thin,) * length, (length + 1) // 2, redraws_data=True)
