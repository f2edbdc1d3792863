"""What a reader is told of each factor: its likeliest covariates, and its distinctive ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nbfa_ref.types import Counts, Floats

from ..fitting.fitted import Fitted

TOP_COVARIATES = 20
# The weight of probability against lift in LDAvis's relevance.
_WEIGHT = 0.3
_IN_A_SUMMARY = 10
_LEAST_LIFT = 1.001  # above 1 even when rounded


@dataclass(frozen=True)
class Factor:
    """The covariates are indices, with the best first."""

    number: int
    share: float
    stable: bool
    support: float | None  # these two are None for the factors of one sweep
    share_interval: tuple[float, float] | None
    likeliest: Counts
    distinctive: Counts

    def summary(self, model: Fitted) -> dict[str, Any]:
        return {
            "factor": self.number,
            "share": self.share,
            "stable": self.stable,
            "support": self.support,
            "share_interval": self.share_interval,
            "likeliest": model.covariates[self.likeliest[:_IN_A_SUMMARY]].tolist(),
            "distinctive": model.covariates[self.distinctive[:_IN_A_SUMMARY]].tolist(),
        }


def _by_relevance(phi: Floats, mean_phi: Floats, among: Counts) -> Counts:
    relevance = np.log(phi[among]) - (1 - _WEIGHT) * np.log(mean_phi[among])
    return among[np.argsort(-relevance, kind="stable")[:TOP_COVARIATES]]


def ranked_factors(model: Fitted) -> list[Factor]:
    stability = model.stability
    shares = model.factor_shares.tolist()
    intervals = stability.share_interval.T.tolist() if stability else None
    factors = []
    for k, likeliest in enumerate(model.top_covariates(TOP_COVARIATES)):
        phi = model.phi[:, k]
        # Smoothing alone would give a rare covariate a high lift in every small factor.
        held = model.tables_of(k) > 0.5
        lifted = phi > _LEAST_LIFT * model.mean_phi
        factor = Factor(
            number=k,
            share=shares[k],
            stable=bool(model.stable[k]),
            support=float(stability.support[k]) if stability else None,
            share_interval=tuple(intervals[k]) if intervals else None,
            likeliest=likeliest,
            distinctive=_by_relevance(phi, model.mean_phi, np.flatnonzero(held & lifted)),
        )
        factors.append(factor)
    return factors


def times_leading(scores: Floats) -> Counts:
    """(K,) the number of samples in which each factor has the largest score."""
    return np.bincount(scores.argmax(axis=1), minlength=scores.shape[1])
