"""§6.1: the held-out split and the perplexity."""

from collections.abc import Iterable

import numpy as np

from .types import Counts, Floats, Rng, require_counts

__all__ = ["perplexity", "split"]


def split(counts: Counts, train_fraction: float, *, rng: Rng) -> tuple[Counts, Counts]:
    """Splits (V, J) counts into training and held-out counts.

    Each sample's tokens are shuffled. The first n_j × fraction, rounded half up and at least
    one, are for training.
    """
    require_counts("counts", counts)
    if not 0 < train_fraction <= 1:
        raise ValueError(f"train_fraction must lie in (0, 1], got {train_fraction}")
    n_covariates, n_samples = counts.shape
    train = np.zeros_like(counts)
    for j in range(n_samples):
        tokens = rng.permutation(np.repeat(np.arange(n_covariates), counts[:, j]))
        kept = max(1, int(len(tokens) * train_fraction + 0.5))
        train[:, j] = np.bincount(tokens[:kept], minlength=n_covariates)
    return train, counts - train


def perplexity(heldout: Counts, rates: Iterable[Floats]) -> float:
    """exp(−Σ m_vj ln(Σ_s λ_vj / Σ_s Σ_v λ_vj) / Σ m_vj), from (V, J) rates λ for each draw s."""
    summed = sum(rates, start=np.zeros(heldout.shape))
    v, j = np.nonzero(heldout)
    if len(v) == 0:
        raise ValueError("heldout holds no tokens")
    log_likelihood = heldout[v, j] @ np.log(summed[v, j] / summed.sum(axis=0)[j])
    return float(np.exp(-log_likelihood / heldout.sum()))
