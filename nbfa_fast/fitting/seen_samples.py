"""Recognises the samples that a model was fitted to, without keeping their counts."""

import hashlib
import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from nbfa_ref.types import Counts, Floats

from ..counts import SparseCounts

_DIGEST_BYTES = 7  # so that an int64 holds it
# A likelier sample could come again by chance, or be found from its digest by trying all.
_FEWEST_BITS = 48
_EM_STEPS = 3


def sample_hash(data: SparseCounts, j: int) -> bytes:
    """It follows from sample j's own counts alone."""
    cells = data.cells_of(j)
    both = np.append(data.covariate[cells], data.count[cells])
    return hashlib.sha256(both.astype("<i8").data).digest()


def _digests(data: SparseCounts) -> Counts:
    """(J,)."""
    hashes = (sample_hash(data, j)[:_DIGEST_BYTES] for j in range(data.n_samples))
    return np.fromiter(map(int.from_bytes, hashes), np.int64, data.n_samples)


def _digest_of_all(data: SparseCounts) -> str:
    """Whatever the order of the samples, and however many are empty."""
    digests = np.sort(_digests(data)[data.lengths[0] > 0])
    return hashlib.sha256(digests.astype("<i8").data).hexdigest()


def _bits(data: SparseCounts, j: int, phi: Floats) -> float:
    """Sample j's information, given its length and the mixture of the factors that suits it."""
    cells = data.cells_of(j)
    counts = data.count[cells]
    loadings = phi[data.covariate[cells]]
    if not len(counts):
        return 0.0
    mixture = np.full(phi.shape[1], 1 / phi.shape[1])
    for _ in range(_EM_STEPS):
        mixture *= (counts / (loadings @ mixture)) @ loadings / counts.sum()
    log_orders = gammaln(counts.sum() + 1) - gammaln(counts + 1).sum()
    return float(-(log_orders + counts @ np.log(loadings @ mixture)) / math.log(2))


def is_recognisable(data: SparseCounts, j: int, phi: Floats) -> bool:
    return _bits(data, j, phi) > _FEWEST_BITS


@dataclass(frozen=True)
class SeenSamples:
    digest_of_all: str
    digests: Counts  # of those that no one could guess, in no order that their names have

    @classmethod
    def of(cls, data: SparseCounts, phi: Floats) -> Self:
        recognisable = [is_recognisable(data, j, phi) for j in range(data.n_samples)]
        return cls(_digest_of_all(data), np.unique(_digests(data)[recognisable]))

    def among(self, data: SparseCounts) -> NDArray[np.bool_]:
        """(J,) whether each sample of the data is known to be a fitted one."""
        return np.isin(_digests(data), self.digests)

    def are(self, data: SparseCounts) -> bool:
        """Whether the data are the fitted samples and no others."""
        return _digest_of_all(data) == self.digest_of_all
