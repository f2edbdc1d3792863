"""The exact invariance test: a valid sampler leaves a draw from the joint a draw from the joint."""

from dataclasses import replace

import numpy as np

from nbfa_ref.types import Floats, Rng

from .evidence import Evidence, paired_evidence
from .outcome import Plot
from .problem import Problem, batch_sizes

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


def invariance(problem: Problem, n_sweeps: int, n: int, rng: Rng) -> Evidence:
    """The mean change of each statistic, and of each product of two, over n replicates.

    This form spends least on each replicate. `Chains` gets more from each sweep.
    """
    bounded = problem.bounded
    sums = np.zeros((4, len(bounded.names) + 1, len(bounded.names) + 1))
    plotted: list[Floats] = []
    for size in batch_sizes(n):
        start = problem.draw(size, rng)
        before = bounded(problem.statistics(start))
        after = bounded(problem.statistics(problem.step(start, n_sweeps, rng)))
        # Sums over all the products come from matrix products, without forming each one.
        before_squared = before**2
        after_squared = after**2
        both = before * after
        first_moment = before @ before.T
        second_moment = before_squared @ before_squared.T
        change = after @ after.T - first_moment
        squared_change = after_squared @ after_squared.T + second_moment - 2 * (both @ both.T)
        sums += [change, squared_change, first_moment, second_moment]
        if len(plotted) < _BATCHES_PLOTTED:
            plotted.append(np.array([before, after], dtype=np.float32))

    first, second = bounded.pairs
    total, squares, mean, mean_square = sums[:, first, second]
    spread = np.sqrt(np.maximum(mean_square / n - (mean / n) ** 2, 0.0))
    spread = np.where(spread > 1e-6, spread, 1.0)
    evidence = paired_evidence(n, bounded.pair_names, total, squares, spread, bounded.pair_weights)

    def plot(index: int) -> Plot:
        values = [rows[:, first[index]] * rows[:, second[index]] for rows in plotted]
        return pp_plot(bounded.pair_names[index], *np.concatenate(values, axis=1))

    return replace(evidence, plot=plot)
