"""§6.1: the held-out split and the perplexity, on sparse counts."""

import math
from collections.abc import Iterable

import numpy as np

from nbfa_ref.types import Counts, Floats, Rng

from .counts import SparseCounts

__all__ = ["perplexity", "split"]

# NumPy's limit for a multivariate hypergeometric draw.
_LONGEST_SAMPLE = 10**9 - 1


def _with_counts(data: SparseCounts, count: Counts) -> SparseCounts:
    if np.array_equal(count, data.count):
        return data
    kept = np.flatnonzero(count)
    starts = np.searchsorted(kept, data.cell_start)
    return SparseCounts(
        data.n_covariates, data.n_samples, starts, data.covariate[kept], count[kept]
    )


def _choose(counts: Counts, n: int, rng: Rng) -> Counts:
    """How many of each cell's tokens are among n taken at random."""
    total = int(counts.sum())
    if total <= _LONGEST_SAMPLE:
        return rng.multivariate_hypergeometric(counts, n)
    # A binomial share is a uniform choice of about n tokens; put back or add the difference.
    taken = rng.binomial(counts, n / total)
    excess = int(taken.sum()) - n
    if excess > 0:
        return taken - _choose(taken, excess, rng)
    if excess < 0:
        return taken + _choose(counts - taken, -excess, rng)
    return taken


def split(
    counts: SparseCounts, train_fraction: float, *, rng: Rng
) -> tuple[SparseCounts, SparseCounts]:
    """Training and held-out counts.

    Each sample trains on n_j × fraction of its tokens, rounded half up and at least one.
    """
    if not 0 < train_fraction <= 1:
        raise ValueError(f"train_fraction must lie in (0, 1], got {train_fraction}")
    train = counts.count.copy()
    lengths = counts.lengths.ravel()
    kept = np.maximum(1, np.floor(lengths * train_fraction + 0.5)).astype(np.int64)
    for j in np.flatnonzero(kept < lengths).tolist():
        cells = counts.cells_of(j)
        train[cells] = _choose(counts.count[cells], int(kept[j]), rng)
    return _with_counts(counts, train), _with_counts(counts, counts.count - train)


def _surprise(heldout: SparseCounts, rates: Iterable[tuple[Floats, Floats]]) -> Floats:
    """(cells,) −ln of the probability of each of their tokens."""
    if heldout.n_tokens == 0:
        raise ValueError("heldout holds no tokens")
    at_cells = np.zeros(len(heldout.count))
    totals = np.zeros(heldout.n_samples)
    for draw_at_cells, draw_totals in rates:
        at_cells += draw_at_cells
        totals += draw_totals
    with np.errstate(divide="ignore"):  # a held-out token of rate 0 makes the perplexity infinite
        return np.log(totals[heldout.sample]) - np.log(at_cells)


def perplexity(heldout: SparseCounts, rates: Iterable[tuple[Floats, Floats]]) -> float:
    """From each draw's `poisson_rates` at the held-out cells."""
    return float(np.exp(np.average(_surprise(heldout, rates), weights=heldout.count)))


def perplexity_error(heldout: SparseCounts, rates: Iterable[tuple[Floats, Floats]]) -> float:
    """Its standard error over samples, by the delta method. NaN if only one has tokens.

    The tokens of a sample are not independent, so each sample counts as one unit.
    """
    surprise = _surprise(heldout, rates)
    n_samples = np.count_nonzero(heldout.lengths)
    mean = np.average(surprise, weights=heldout.count)
    if n_samples < 2 or not np.isfinite(mean):
        return math.nan
    excess = np.bincount(heldout.sample, heldout.count * (surprise - mean))
    variance = n_samples / (n_samples - 1) * (excess @ excess)
    return float(np.exp(mean) * np.sqrt(variance) / heldout.n_tokens)
