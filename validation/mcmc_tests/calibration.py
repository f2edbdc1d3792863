"""Simulation-based calibration: the truth ranks uniformly among draws from the posterior.

Each draw ends a chain of its own, so no thinning is needed. The test does assume that a chain
has forgotten its start by then, and it fails a sampler that has not.
"""

import numpy as np
from scipy import stats

from nbfa_ref.types import Counts, Rng

from .evidence import Evidence, equal_shares
from .outcome import Plot
from .problem import Problem, batch_sizes, bounded_statistics

_TIE = 1e-9


def _ecdf_plot(name: str, at_most: Counts, n: int, n_statistics: int) -> Plot:
    expected = np.arange(len(at_most) + 2) / (len(at_most) + 1)
    lower, upper = stats.binom.interval(1 - 0.01 / len(at_most) / n_statistics, n, expected[1:-1])
    return Plot(
        f"Rank ECDF of {name}, with a simultaneous 99% band",
        "fractional rank of the truth",
        "ECDF less the uniform one",
        list(expected),
        {"sampler": list(np.array([0, *at_most, n]) / n - expected)},
        band=tuple(list(np.array([0, *edge, n]) / n - expected) for edge in (lower, upper)),  # type: ignore[arg-type]
    )


def calibration(problem: Problem, n_draws: int, n_sweeps: int, n: int, rng: Rng) -> Evidence:
    """Each point of each rank ECDF over n data sets is binomial, which gives exact p-values."""
    bounded = bounded_statistics(problem)
    at_most = np.zeros((len(bounded.names), n_draws), dtype=np.int64)
    for size in batch_sizes(n):
        joint = problem.draw(size, rng)
        truth = bounded(problem.statistics(joint))[:-1]
        below, ties = np.zeros((2, *truth.shape), dtype=np.int64)
        for _ in range(n_draws):
            end = problem.step(problem.restart(joint, rng), n_sweeps, rng)
            gap = bounded(problem.statistics(end))[:-1] - truth
            below += gap < -_TIE
            ties += np.abs(gap) <= _TIE
        ranks = below + rng.integers(ties + 1)
        at_most += (ranks[:, :, None] <= np.arange(n_draws)).sum(axis=1)

    expected = np.arange(1, n_draws + 1) / (n_draws + 1)
    tails = stats.binom.cdf(at_most, n, expected), stats.binom.sf(at_most - 1, n, expected)
    p = np.minimum(2 * np.minimum(*tails), 1.0).ravel()
    gaps = at_most / n - expected
    errors = np.broadcast_to(np.sqrt(expected * (1 - expected) / n), gaps.shape)
    names = [f"P(rank ≤ {i} of {n_draws}) of {s}" for s in bounded.names for i in range(n_draws)]
    return Evidence(
        n=n,
        names=names,
        effect=gaps.ravel(),
        unit="in probability",
        z=(gaps / errors).ravel(),
        p=p,
        strict_p=p,
        weights=equal_shares(len(p)),
        standard_error=errors.ravel(),
        plot=lambda i: _ecdf_plot(bounded.names[i // n_draws], at_most[i // n_draws], n, len(gaps)),
    )
