"""The exact invariance test: a valid sampler leaves a draw from the joint a draw from the joint."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from nbfa_ref.types import Counts, Floats, Rng

from .evidence import Evidence, paired_evidence
from .outcome import Plot
from .problem import Problem, batch_sizes
from .statistics import Bounded

_BATCHES_PLOTTED = 25


def pp_plot(name: str, before: Floats, after: Floats) -> Plot:
    cuts = np.unique(np.quantile(before, np.linspace(0.02, 0.98, 49)))[:, None]
    expected = (before <= cuts).mean(axis=1)
    gap = (after <= cuts).mean(axis=1) - expected
    limit = 3 * np.sqrt(((before <= cuts) != (after <= cuts)).mean(axis=1) / len(before))
    return Plot(
        f"P–P plot of {name}, less its diagonal",
        "share below a value, in the joint draws",
        "change of that share after the sweeps",
        [0.0, *expected, 1.0],
        {"sampler": [0.0, *gap, 0.0]},
        band=([0.0, *-limit, 0.0], [0.0, *limit, 0.0]),
    )


class _Look(NamedTuple):
    """The bounded statistics of a batch. Matrix products sum over all their pairs at once."""

    rows: Floats  # (S + 1, n)
    products: Floats  # (S + 1, S + 1) the sum of each product
    squares: Floats  # (S + 1, S + 1) the sum of its square

    @classmethod
    def at(cls, rows: Floats) -> Self:
        squared = rows * rows
        return cls(rows, rows @ rows.T, squared @ squared.T)

    def only(self, places: Counts) -> Self:
        pairs = np.ix_(places, places)
        return type(self)(self.rows[places], self.products[pairs], self.squares[pairs])


class _Changes:
    """Sums, over the replicates, of what the sweeps do to each statistic and product."""

    def __init__(self, bounded: Bounded) -> None:
        self.bounded = bounded
        self.n = 0
        self._sums = np.zeros((4, len(bounded.names) + 1, len(bounded.names) + 1))

    def add(self, before: _Look, after: _Look) -> None:
        both = before.rows * after.rows
        change = after.products - before.products
        squared_change = after.squares + before.squares - 2 * (both @ both.T)
        self._sums += [change, squared_change, before.products, before.squares]
        self.n += both.shape[1]

    def evidence(self) -> Evidence:
        n = self.n
        bounded = self.bounded
        first, second = bounded.pairs
        total, squares, mean, mean_square = self._sums[:, first, second]
        spread = np.sqrt(np.maximum(mean_square / n - (mean / n) ** 2, 0.0))
        spread = np.where(spread > 1e-6, spread, 1.0)
        return paired_evidence(n, bounded.pair_names, total, squares, spread, bounded.pair_weights)


def invariance(problem: Problem, n_sweeps: int, n: int, rng: Rng) -> Evidence:
    """The mean change of each statistic, and of each product of two, over n replicates.

    This form spends least on each replicate. `Chains` gets more from each sweep.
    """
    bounded = problem.bounded
    changes = _Changes(bounded)
    plotted: list[Floats] = []
    for size in batch_sizes(n):
        start = problem.draw(size, rng)
        before = bounded(problem.statistics(start))
        after = bounded(problem.statistics(problem.step(start, n_sweeps, rng)))
        changes.add(_Look.at(before), _Look.at(after))
        if len(plotted) < _BATCHES_PLOTTED:
            plotted.append(np.array([before, after], dtype=np.float32))

    def plot(index: int) -> Plot:
        first, second = bounded.pairs
        values = [rows[:, first[index]] * rows[:, second[index]] for rows in plotted]
        return pp_plot(bounded.pair_names[index], *np.concatenate(values, axis=1))

    return replace(changes.evidence(), plot=plot)


class Entrant(NamedTuple):
    """A sampler that is tested on another problem's draws."""

    problem: Problem
    n_sweeps: int
    rng: Rng  # for its sweeps alone


def invariance_of_each(
    source: Problem, entrants: Mapping[str, Entrant], n: int, rng: Rng
) -> dict[str, Evidence | Exception]:
    """`invariance`, for samplers that all start from the same n draws of `source`.

    The source has every statistic that they have. One that raises an error drops out, and that
    error is its result.
    """
    changes = {
        name: _Changes(source.bounded.only(entrant.problem.bounded.names))
        for name, entrant in entrants.items()
    }
    errors: dict[str, Exception] = {}
    for size in batch_sizes(n):
        start = source.draw(size, rng)
        before = _Look.at(source.bounded(source.statistics(start)))
        for name, (problem, n_sweeps, own_rng) in entrants.items():
            if name in errors:
                continue
            bounded = changes[name].bounded
            try:
                after = bounded(problem.statistics(problem.step(start, n_sweeps, own_rng)))
            except Exception as error:  # it must not be laid at another sampler's door
                errors[name] = error
                continue
            own_before = before.only(source.bounded.rows_of(bounded.names))
            changes[name].add(own_before, _Look.at(after))
        if len(errors) == len(entrants):
            break
    return {name: errors.get(name) or changes[name].evidence() for name in entrants}
