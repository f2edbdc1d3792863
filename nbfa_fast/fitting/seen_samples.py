"""Recognises the samples that a model was fitted to, without keeping their counts."""

import hashlib
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from nbfa_ref.types import Counts

from ..counts import SparseCounts

_DIGEST_BYTES = 7  # so that an int64 holds it
_NO_DIGEST = 0


def sample_hash(data: SparseCounts, j: int) -> bytes:
    """It follows from sample j's own counts alone."""
    cells = slice(*data.cell_start[j : j + 2])
    both = np.append(data.covariate[cells], data.count[cells])
    return hashlib.sha256(both.astype("<i8").data).digest()


def _digests(data: SparseCounts) -> Counts:
    """(J,). A sample of one token has none, since any such sample may come again by chance."""
    digests = np.full(data.n_samples, _NO_DIGEST)
    for j in np.flatnonzero(data.lengths[0] > 1).tolist():
        digests[j] = int.from_bytes(sample_hash(data, j)[:_DIGEST_BYTES])
    return digests


@dataclass(frozen=True)
class SeenSamples:
    digests: Counts  # sorted, and so in no order that the samples' names have
    # The share of the tokens in samples that have a twin. By Good and Turing's argument, about
    # that share of the tokens of new data lies in samples that equal a fitted one by chance.
    twin_share: float

    @classmethod
    def of(cls, data: SparseCounts) -> Self:
        digests = _digests(data)
        _, group, sizes = np.unique(digests, return_inverse=True, return_counts=True)
        has_twin = (sizes[group] > 1) & (digests != _NO_DIGEST)
        twin_share = data.lengths[0, has_twin].sum() / data.n_tokens
        return cls(np.sort(digests[digests != _NO_DIGEST]), float(twin_share))

    def among(self, data: SparseCounts) -> NDArray[np.bool_]:
        """(J,) whether each sample of the data equals a fitted one."""
        return np.isin(_digests(data), self.digests)

    def are(self, data: SparseCounts) -> bool:
        """Whether the data are the fitted samples and no others, in any order."""
        digests = _digests(data)
        theirs = np.sort(digests[digests != _NO_DIGEST])
        return len(theirs) > 0 and np.array_equal(theirs, self.digests)
