"""Whether chains have mixed, and whether their posterior means agree."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from scipy import stats

from nbfa_fast.extras import import_extra
from nbfa_ref.types import Floats

from .traces import DISCRETE

AGREE = "agree"
DIFFER = "differ"
INCONCLUSIVE = "inconclusive"
# The limits that Vehtari et al. (arXiv:1903.08008) advise.
LARGEST_R_HAT = 1.01
SMALLEST_ESS = 400
LEVEL = 1e-4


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
        # A count may rightly rest at one value, with others too rare for these chains to show.
        mean = float(draws.mean())
        least_error = (name in DISCRETE) / SMALLEST_ESS
        if least_error and not np.ptp(draws):
            return cls(mean, 0.0, least_error, 1.0, float(draws.size))
        arviz = import_arviz()
        with np.errstate(divide="ignore", invalid="ignore"):
            figures = (arviz.mcse(draws), arviz.rhat(draws), arviz.ess(draws))
        mcse, r_hat, ess = (float(np.squeeze(figure)) for figure in figures)
        return cls(mean, float(draws.std()), max(mcse, least_error), r_hat, ess)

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


def differences(estimates: Estimates) -> list[Difference]:
    """A subject with one summary unmixed has not mixed, so all of its pairs are inconclusive."""
    pairs = list(combinations(estimates, 2))
    found = []
    for a, b in pairs:
        mixed = all(e.mixed for subject in (a, b) for e in estimates[subject].values())
        z = stats.norm.isf(LEVEL / 2 / len(pairs) / len(estimates[a]))
        for name, first in estimates[a].items():
            second = estimates[b][name]
            value = first.mean - second.mean
            mcse = float(np.hypot(first.mcse, second.mcse))
            limit = z * mcse
            verdict = (DIFFER if abs(value) > limit else AGREE) if mixed else INCONCLUSIVE
            found.append(Difference(name, (a, b), value, mcse, float(limit), verdict))
    return found


def overall(found: Sequence[Difference]) -> str:
    verdicts = {difference.verdict for difference in found}
    return next(verdict for verdict in (DIFFER, INCONCLUSIVE, AGREE) if verdict in verdicts)
