"""Pearson's test of draws against a known law."""

from collections.abc import Callable

import numpy as np
from scipy import special, stats

from nbfa_ref.types import Counts, Floats, Rng

from .evidence import Evidence
from .outcome import Plot
from .problem import batch_sizes

SMALLEST_EXPECTED = 50
_MOST_CELLS = 200
_IMPOSSIBLE = 1e-12


def pool(probabilities: Floats, n: int) -> Counts:
    """The pooled cell of each outcome. The rule sees the law and n, never the draws.

    Outcomes are taken in order until a cell expects 50 draws, and also 1/200 of all the draws
    if there are more than 200 outcomes. What is left at the end joins the last cell.
    """
    least = SMALLEST_EXPECTED / n
    if len(probabilities) > _MOST_CELLS:
        least = max(least, 1 / _MOST_CELLS)
    cumulative = np.cumsum(probabilities)
    cells = np.zeros(len(probabilities), dtype=np.int64)
    end = np.searchsorted(cumulative, least)
    while end < len(cumulative) and cumulative[-1] - cumulative[end] >= least:
        cells[end + 1 :] += 1
        end = np.searchsorted(cumulative, cumulative[end] + least)
    return cells


def locate(support: Counts, draws: Counts) -> Counts:
    """Each draw's row in `support`, or its length for a draw that it lacks. Rows are vectors."""
    support = support.reshape(len(support), -1)
    draws = np.reshape(draws, (len(draws), -1))
    low = support.min(axis=0)
    sizes = np.ptp(support, axis=0) + 1
    inside = ((draws >= low) & (draws < low + sizes)).all(axis=1)
    known = np.ravel_multi_index(tuple((support - low).T), sizes)
    keys = np.ravel_multi_index(tuple((draws - low).T), sizes, mode="clip")
    order = np.argsort(known)
    rows = order[np.minimum(np.searchsorted(known[order], keys), len(known) - 1)]
    return np.where(inside & (known[rows] == keys), rows, len(known))


def chi_squared(
    draw: Callable[[int, Rng], Counts], support: Counts, probabilities: Floats, n: int, rng: Rng
) -> Evidence:
    """`probabilities` may sum to less than 1: the rest belongs to the draws outside `support`."""
    probabilities = np.append(probabilities, max(0.0, 1 - probabilities.sum()))
    observed = np.zeros(len(probabilities), dtype=np.int64)
    for size in batch_sizes(n, 20_000):
        observed += np.bincount(locate(support, draw(size, rng)), minlength=len(observed))
    cells = pool(probabilities, n)
    expected = np.bincount(cells, probabilities) * n
    pooled = np.bincount(cells, observed)
    residuals = (pooled - expected) / np.sqrt(expected)
    statistic = float(residuals @ residuals)
    freedom = max(len(expected) - 1, 1)
    # Pooling would hide outcomes that all but never happen, so they get a binomial test.
    rare = probabilities < _IMPOSSIBLE
    rare_mass = probabilities[rare].sum() + _IMPOSSIBLE
    p_of_cells = stats.chi2.sf(statistic, freedom)
    p_of_rare = stats.binom.sf(observed[rare].sum() - 1, n, rare_mass)
    p = np.array([p_of_cells, p_of_rare])
    plot = Plot(
        "Observed against expected",
        "pooled cell",
        "(observed − expected) / √expected",
        list(range(len(expected))),
        {"draws": list(residuals)},
        band=([-3.0] * len(expected), [3.0] * len(expected)),
    )

    def shown_at(level: float) -> float:
        """An error of total variation t has a non-centrality of at least 4nt²."""
        critical = stats.chi2.isf(level, freedom)
        non_centrality = special.chndtrinc(critical, freedom, 0.1)
        return float(np.sqrt(non_centrality / n) / 2)

    return Evidence(
        n=n,
        names=("the frequency of the outcomes", "the frequency of impossible outcomes"),
        effect=np.array([np.abs(pooled - expected).sum() / 2, observed[rare].sum()]) / n,
        unit="in total variation",
        z=stats.norm.isf(np.maximum(p / 2, 1e-300)),
        p=p,
        strict_p=p,
        weights=np.array([0.999, 0.001]),
        plot=lambda _: plot,
        shown_at=shown_at,
    )


def binned(
    draw: Callable[[int, Rng], Floats], cuts: Floats, cdf: Floats, n: int, rng: Rng
) -> Evidence:
    """For real draws. `cdf` is the true law's at the rising `cuts`. A NaN is impossible."""

    def bins(size: int, rng: Rng) -> Counts:
        values = draw(size, rng)
        return np.where(np.isnan(values), -1, np.searchsorted(cuts, values))

    return chi_squared(bins, np.arange(len(cuts) + 1), np.diff([0.0, *cdf, 1.0]), n, rng)
