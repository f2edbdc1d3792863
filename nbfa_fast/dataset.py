"""Counts with their names."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .counts import SparseCounts
from .labels import Labels, are_names
from .limits import InputError

__all__ = ["Dataset"]


@dataclass(frozen=True)
class Dataset:
    """J samples by V covariates, with a label for each."""

    counts: SparseCounts
    samples: Labels  # (J,)
    covariates: Labels  # (V,)
    source: str = ""  # the format, and which way round it was read
    notes: tuple[str, ...] = ()  # what else the reader decided
    covariate_ids: Labels | None = None  # (V,) second, stable names, such as Ensembl ids
    places: NDArray[np.intp] | None = None  # (V,) in the source, if some have been dropped
    unfiltered: range | None = None  # the source's ids, if some covariates have been dropped
    feature_type: str | None = None  # the covariates' kind, or "all", if the source gives kinds
    layer: str | None = None  # of an AnnData or a loom file, unless it is the main matrix

    @property
    def matrix(self) -> sparse.csr_array:
        """(J, V) a copy of the counts, with samples in rows."""
        return self.counts.to_matrix().T


@dataclass(frozen=True)
class Origin:
    """How a source numbers its covariates. The ids that a filter leaves do not show it."""

    format: str
    first: int
    width: int

    @classmethod
    def of(cls, data: Dataset) -> "Origin":
        ids = _source_ids(data)
        return cls(data.source.partition(":")[0], ids.start, len(ids))


def _source_ids(data: Dataset) -> range:
    if data.unfiltered:
        return data.unfiltered
    if are_names(data.covariates):
        return range(len(data.covariates))
    first = min(int(data.covariates.min()), 1)
    return range(first, int(data.covariates.max()) + 1)


def keep_covariates(data: Dataset, mask: NDArray[np.bool_]) -> Dataset:
    """Those that are kept, one at least, keep their labels."""
    counts = SparseCounts.from_matrix(data.counts.to_matrix()[np.flatnonzero(mask)])
    ids = None if data.covariate_ids is None else data.covariate_ids[mask]
    kept = replace(data, counts=counts, covariates=data.covariates[mask], covariate_ids=ids)
    places = np.flatnonzero(mask) if data.places is None else data.places[mask]
    return replace(kept, places=places, unfiltered=_source_ids(data))


def keep_frequent(data: Dataset, min_samples: int, max_share: float = 1.0) -> Dataset:
    """Keeps the covariates found in at least `min_samples` samples, and at most `max_share`."""
    found_in = np.bincount(data.counts.covariate, minlength=len(data.covariates))
    kept = (found_in >= min_samples) & (found_in / len(data.samples) <= max_share)
    if not found_in[kept].any():
        bounds = []
        if min_samples:
            bounds.append(f"{min_samples} samples or more")
        if max_share < 1:
            bounds.append(f"at most {max_share:g} of the samples")
        raise InputError(f"no covariate is found in {' and '.join(bounds)}")
    return keep_covariates(data, kept)
