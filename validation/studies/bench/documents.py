"""Counts as the lists of words that topic models take."""

import numpy as np

from nbfa_fast import SparseCounts


def documents(data: SparseCounts) -> dict[int, list[str]]:
    """By sample, without the empty ones. A word is its covariate's number."""
    names = np.array([str(v) for v in range(data.n_covariates)], dtype=object)
    words = np.repeat(names[data.covariate], data.count)
    samples = np.split(words, np.cumsum(data.lengths[0])[:-1])
    return {j: sample.tolist() for j, sample in enumerate(samples) if len(sample)}
