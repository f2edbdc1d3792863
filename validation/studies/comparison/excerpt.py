"""A part of a large matrix that is small enough for a slow sampler's chains to mix."""

from dataclasses import dataclass

import numpy as np

from nbfa_fast import SparseCounts, heldout
from nbfa_fast.dataset import Dataset
from nbfa_fast.labels import quoted
from nbfa_ref.types import Rng

SAMPLES = 6
COVARIATES = 10
MOST_TOKENS = 120
_LARGEST_WHOLE = 500  # in tokens


@dataclass(frozen=True)
class Excerpt:
    counts: SparseCounts
    samples: list[int]  # their places in the data, from 0
    covariates: list[int]
    thinned: bool

    @property
    def note(self) -> str:
        drawn = ", drawn at random" if self.thinned else ""
        return (
            "Chains on the whole file would not mix in time, so the verdict is on a part of it: "
            f"{len(self.samples)} samples, {len(self.covariates)} covariates, and "
            f"{self.counts.n_tokens} of their tokens{drawn}. "
            "To use the whole file, give --iterations."
        )

    def names_in(self, data: Dataset) -> str:
        """For the terminal alone, since the names belong to the user's data."""
        samples = ", ".join(quoted(str(data.samples[j])) for j in self.samples)
        covariates = ", ".join(quoted(str(data.covariates[v])) for v in self.covariates)
        return f"The part has the samples {samples}, and the covariates {covariates}."


def pick_excerpt(data: Dataset, rng: Rng) -> Excerpt | None:
    """Random samples, and their most frequent covariates. None for a small matrix."""
    counts = data.counts
    if counts.n_tokens <= _LARGEST_WHOLE:
        return None
    used = np.flatnonzero(counts.lengths)
    samples = np.sort(rng.choice(used, min(SAMPLES, len(used)), replace=False))
    columns = counts.to_matrix().tocsc()[:, samples].toarray()
    by_frequency = np.argsort(-columns.sum(axis=1), kind="stable")
    covariates = np.sort(by_frequency[:COVARIATES])
    kept = SparseCounts.from_matrix(columns[covariates])
    thinned = kept.n_tokens > MOST_TOKENS
    if thinned:
        kept, _ = heldout.split(kept, MOST_TOKENS / kept.n_tokens, rng=rng)
    return Excerpt(kept, samples=samples.tolist(), covariates=covariates.tolist(), thinned=thinned)
