"""Whether chains have mixed, and whether their posterior means agree."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from scipy import stats

from nbfa_fast.extras import import_extra
from nbfa_ref.types import Floats

from .looks import DISCRETE

AGREE = "agree"
DIFFER = "differ"
INCONCLUSIVE = "inconclusive"
# The limits that Vehtari et al. (arXiv:1903.08008) advise.
LARGEST_R_HAT = 1.01
SMALLEST_ESS = 400
# Of a false `differ`. The means and the drift each get a share, and the audits need far less.
LEVEL = 1e-4
SHARE_OF_LEVEL = 0.4 * LEVEL


def import_arviz() -> Any:
    return import_extra("arviz", "arviz")


@dataclass(frozen=True)
class Estimate:
    mean: float
    sd: float
    mcse: float
    r_hat: float
    ess: float

    @classmethod
    def of(cls, name: str, draws: Floats) -> "Estimate":
        """From (chains, draws)."""
        mean = float(draws.mean())
        # A count may rightly rest at one value, with others too rare for these chains to show.
        is_discrete = name in DISCRETE
        least_error = 1 / SMALLEST_ESS if is_discrete else 0.0
        if is_discrete and np.ptp(draws) == 0:
            return cls(mean=mean, sd=0.0, mcse=least_error, r_hat=1.0, ess=float(draws.size))
        arviz = import_arviz()
        with np.errstate(divide="ignore", invalid="ignore"):
            mcse = float(np.squeeze(arviz.mcse(draws)))
            r_hat = float(np.squeeze(arviz.rhat(draws)))
            ess = float(np.squeeze(arviz.ess(draws)))
        return cls(
            mean=mean, sd=float(draws.std()), mcse=max(mcse, least_error), r_hat=r_hat, ess=ess
        )

    @property
    def mixed(self) -> bool:
        return self.r_hat <= LARGEST_R_HAT and self.ess >= SMALLEST_ESS


@dataclass(frozen=True)
class Difference:
    summary: str
    subjects: tuple[str, str]
    value: float
    mcse: float
    limit: float  # a larger difference is no Monte Carlo error
    verdict: str


Estimates = Mapping[str, Mapping[str, Estimate]]  # by subject, then by summary


def have_mixed(estimates: Mapping[str, Estimate]) -> bool:
    return all(estimate.mixed for estimate in estimates.values())


def differences(estimates: Estimates) -> list[Difference]:
    """A subject with one summary unmixed has not mixed, so all of its pairs are inconclusive."""
    pairs = list(combinations(estimates, 2))
    found = []
    for subjects in pairs:
        first = estimates[subjects[0]]
        second = estimates[subjects[1]]
        both_mixed = have_mixed(first) and have_mixed(second)
        critical_z = stats.norm.isf(SHARE_OF_LEVEL / 2 / len(pairs) / len(first))  # Bonferroni
        for summary in first:
            value = first[summary].mean - second[summary].mean
            mcse = float(np.hypot(first[summary].mcse, second[summary].mcse))
            limit = float(critical_z * mcse)
            if not both_mixed:
                verdict = INCONCLUSIVE
            elif abs(value) > limit:
                verdict = DIFFER
            else:
                verdict = AGREE
            found.append(
                Difference(summary, subjects, value=value, mcse=mcse, limit=limit, verdict=verdict)
            )
    return found
