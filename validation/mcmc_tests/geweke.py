"""Geweke's test: the marginal-conditional simulator against the successive-conditional one.

Each chain starts from the joint, so it needs no burn-in. Chains are grouped into independent
batches, and the batch means give errors that allow for autocorrelation.
"""

from dataclasses import replace

import numpy as np

from nbfa_ref.types import Floats, Rng

from .evidence import Evidence, welch_evidence
from .outcome import Plot
from .problem import BATCH, Problem, batch_sizes, bounded_statistics

_MOST_GROUPS = 200


def _moments(rows: Floats, n_groups: int) -> Floats:
    """Each group's sums of the products of two rows, as (groups, rows, rows)."""
    grouped = np.ascontiguousarray(rows.reshape(len(rows), -1, n_groups).transpose(2, 0, 1))
    return grouped @ grouped.transpose(0, 2, 1)


def geweke(problem: Problem, length: int, n_chains: int, rng: Rng) -> Evidence:
    """Chains of `length` rounds of a sweep and fresh data, against half as many joint draws."""
    bounded = bounded_statistics(problem)
    n_groups, n_rows = min(n_chains, _MOST_GROUPS), len(bounded.names) + 1
    successive, marginal = np.zeros((2, n_groups, n_rows, n_rows))
    trace, fourth_moments = np.zeros((length, n_rows, n_rows)), np.zeros((n_rows, n_rows))
    for per_group in batch_sizes(n_chains // n_groups, BATCH // n_groups):
        size, history = per_group * n_groups, []
        batch = problem.draw(size, rng)
        for step in range(length):
            batch = problem.step(problem.redraw_data(batch, rng) if step else batch, 1, rng)
            history.append(bounded(problem.statistics(batch)))
            trace[step] += history[-1] @ history[-1].T
        successive += _moments(np.hstack(history), n_groups)
        fresh = [problem.draw(size, rng) for _ in range((length + 1) // 2)]
        rows = np.hstack([bounded(problem.statistics(draws)) for draws in fresh])
        marginal += _moments(rows, n_groups)
        fourth_moments += rows**2 @ (rows**2).T

    first, second = bounded.pairs
    n_sweeps, n_fresh = int(successive[:, -1, -1].sum()), marginal[:, -1, -1].sum()
    means = [sums[:, first, second] / sums[0, -1, -1] for sums in (successive, marginal)]
    expected = means[1].mean(axis=0)
    spread = np.sqrt(np.maximum(fourth_moments[first, second] / n_fresh - expected**2, 0.0))
    names, weights = bounded.pair_names, bounded.pair_weights

    def plot(index: int) -> Plot:
        chains = n_sweeps / length
        limit = 3 * spread[index] * np.sqrt(1 / chains + 1 / n_fresh)
        return Plot(
            f"Trace of {names[index]}",
            "rounds of a sweep and fresh data",
            "mean over the chains",
            list(range(1, length + 1)),
            {"sampler": list(trace[:, first[index], second[index]] / chains)},
            band=([expected[index] - limit] * length, [expected[index] + limit] * length),
        )

    return replace(welch_evidence(n_sweeps, names, means[0], means[1], spread, weights), plot=plot)
