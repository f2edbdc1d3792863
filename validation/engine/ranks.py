"""Rank tests: a draw from the joint ranks uniformly among the sampler's draws for its data."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import stats

from nbfa_ref.types import Counts, Floats, Rng

from .evidence import Evidence, equal_shares
from .outcome import Plot
from .problem import Problem, batch_sizes

_BLUR = 100


def _ecdf_plot(name: str, at_most: Counts, n: int, n_statistics: int) -> Plot:
    expected = np.arange(len(at_most) + 2) / (len(at_most) + 1)
    lower, upper = stats.binom.interval(1 - 0.01 / len(at_most) / n_statistics, n, expected[1:-1])

    def less_uniform(counts: Counts) -> list[float]:
        return list(np.array([0, *counts, n]) / n - expected)

    return Plot(
        f"Rank ECDF of {name}, with a simultaneous 99% band",
        "fractional rank of the truth",
        "ECDF less the uniform one",
        list(expected),
        {"sampler": less_uniform(at_most)},
        band=(less_uniform(lower), less_uniform(upper)),
    )


def _ranked(
    problem: Problem, n_draws: int, n: int, draws: Callable[[Any, int], Iterator[Floats]], rng: Rng
) -> Evidence:
    """Each point of each rank ECDF over n data sets is binomial, which gives exact p-values.

    `draws(joint, size)` yields `n_draws` times the bounded statistics to rank the truth among.
    """
    bounded = problem.bounded
    at_most = np.zeros((len(bounded.names), n_draws), dtype=np.int64)

    def blurred(rows: Floats) -> Floats:
        """Noise breaks ties at random, also between values that differ by rounding alone."""
        return np.asarray(rng.normal(rows[:-1], _BLUR * bounded.rounding[:, None]))

    for size in batch_sizes(n):
        joint = problem.draw(size, rng)
        truth = blurred(bounded(problem.statistics(joint)))
        ranks = np.sum([blurred(rows) < truth for rows in draws(joint, size)], axis=0)
        at_most += (ranks[:, :, None] <= np.arange(n_draws)).sum(axis=1)

    expected = np.arange(1, n_draws + 1) / (n_draws + 1)
    lower_tail = stats.binom.cdf(at_most, n, expected)
    upper_tail = stats.binom.sf(at_most - 1, n, expected)
    p = np.minimum(2 * np.minimum(lower_tail, upper_tail), 1.0).ravel()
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


def calibration(problem: Problem, n_draws: int, n_sweeps: int, n: int, rng: Rng) -> Evidence:
    """Simulation-based calibration. Each draw ends a chain of its own, so no thinning is needed.

    It assumes that a chain has forgotten its start after `n_sweeps`.
    """

    def draws(joint: Any, size: int) -> Iterator[Floats]:
        for _ in range(n_draws):
            end = problem.step(problem.restart(joint, rng), n_sweeps, rng)
            yield problem.bounded(problem.statistics(end))

    return _ranked(problem, n_draws, n, draws, rng)


def reversible_ranks(problem: Problem, n_draws: int, thin: int, n: int, rng: Rng) -> Evidence:
    """Gandy and Scott's exact rank test, for a problem whose batches are lists.

    The truth takes a random place in a chain, and the step runs from it in both directions. If the
    step is reversible, the chain's law does not depend on that place, so the rank is uniform.
    """

    def draws(joint: list[Any], size: int) -> Iterator[Floats]:
        turns = rng.integers(n_draws + 1, size=size)
        batch = joint
        for done in range(n_draws):
            batch = [(joint if turn == done else batch)[i] for i, turn in enumerate(turns)]
            batch = problem.step(batch, thin, rng)
            yield problem.bounded(problem.statistics(batch))

    return _ranked(problem, n_draws, n, draws, rng)
