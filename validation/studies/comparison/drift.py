"""Whether entrants that leave the same states drift apart as no two right samplers would.

Right samplers may leave a state at very different speeds, so a plain difference in K⁺, say, proves
nothing. But none of them moves a residual from 0, and our own sampler pulls none of them back.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import stats

from nbfa_ref.types import Floats

from .agreement import AGREE, DIFFER, INCONCLUSIVE, SHARE_OF_LEVEL
from .branches import Branch

# The test looks after so many starts. If the time runs out, its last look comes earlier.
STAGES = (16, 32, 64, 128, 256, 512, 768, 1024, 1536, 2048, 3072, 4096, 6144)
RESIDUAL = "residual"
PULL = "pull"
_DOUBT = 1e-3  # the level of a difference that calls for more starts
# In standard deviations. The source chains still creep, and samplers follow that unequally.
_ALLOWANCE = 0.01
_NEGLIGIBLE = 0.06  # once every residual is shown to differ by less, the test is over
_MOST_BATCHES = 128
_NEIGHBOURS = 4
_Z_OF_BOUND = stats.norm.isf(0.05)
_Z_OF_POWER = stats.norm.isf(0.1)


@dataclass(frozen=True)
class Drift:
    """Of one statistic, between two entrants."""

    statistic: str
    kind: str
    subjects: tuple[str, str]
    means: tuple[float, float]  # of the residual or the pull. A right sampler's is near 0
    sd: float  # of one residual or one pull
    mcse: float  # of the difference of the means
    limit: float  # a larger difference is no Monte Carlo error
    verdict: str
    apart: float | None  # for a pull, the difference in the statistic itself as the branches end

    @property
    def value(self) -> float:
        return self.means[0] - self.means[1]

    def in_sd(self, size: float) -> float:
        return size / self.sd if self.sd else 0.0


def _values(branches: Sequence[Branch]) -> dict[tuple[str, str], Floats]:
    """By kind and statistic, as (starts, looks)."""
    values = {}
    for name in branches[0].residuals[0]:
        looks = [[look[name] for look in branch.residuals] for branch in branches]
        values[RESIDUAL, name] = np.array(looks)
    for name in branches[0].pulls:
        values[PULL, name] = np.array([[branch.pulls[name]] for branch in branches])
    return values


def _batched_error(differences: Floats, n_batches: int) -> float:
    batches = np.array_split(differences - differences.mean(), n_batches)
    sums = np.array([batch.sum() for batch in batches])
    return math.sqrt(sums @ sums * n_batches / (n_batches - 1)) / len(differences)


def _standard_error(differences: Floats) -> tuple[float, int]:
    """Of the mean, with its degrees of freedom. Neighbouring starts may be alike, so it batches."""
    n_batches = min(len(differences), _MOST_BATCHES)
    fewer = min(len(differences) // _NEIGHBOURS, _MOST_BATCHES)
    error = max(_batched_error(differences, n_batches), _batched_error(differences, fewer))
    return error, n_batches - 1


def drifts(branches: Mapping[str, Sequence[Branch]]) -> list[Drift]:
    """Each entrant has the same starts, by source chain and then in their order."""
    values = {name: _values(own) for name, own in branches.items()}
    tests = [
        (first, second, key)
        for first, second in combinations(branches, 2)
        for key in values[first]
        if key in values[second]
    ]
    n_tails = 2 * len(tests)  # for Bonferroni's bound
    found = []
    for first, second, (kind, name) in tests:
        a = values[first][kind, name]
        b = values[second][kind, name]
        sd = math.sqrt((a.var() + b.var()) / 2)
        mcse, freedom = _standard_error(a.mean(axis=1) - b.mean(axis=1))
        levels = np.array([SHARE_OF_LEVEL / len(STAGES), _DOUBT])
        limit, doubtful = _ALLOWANCE * sd + stats.t.isf(levels / n_tails, freedom) * mcse
        size = abs(a.mean() - b.mean())
        verdict = AGREE if size <= doubtful else INCONCLUSIVE if size <= limit else DIFFER
        apart = None
        if kind == PULL:
            pairs = zip(branches[first], branches[second], strict=True)
            apart = float(np.mean([one.end[name] - other.end[name] for one, other in pairs]))
        means = (float(a.mean()), float(b.mean()))
        found.append(
            Drift(name, kind, (first, second), means, sd, mcse, float(limit), verdict, apart)
        )
    return found


def is_decided(found: Sequence[Drift]) -> bool:
    """Whether further starts would be wasted. Every pair must differ, or be all but equal."""
    differing = {drift.subjects for drift in found if drift.verdict == DIFFER}
    for drift in found:
        if drift.subjects in differing:
            continue
        bound = drift.in_sd(abs(drift.value) + _Z_OF_BOUND * drift.mcse)
        if drift.verdict != AGREE or (drift.kind == RESIDUAL and bound > _NEGLIGIBLE):
            return False
    return True


def detectable(found: Sequence[Drift]) -> float:
    """In standard deviations, a difference in any residual that would show nine times in ten."""
    of_residuals = (drift for drift in found if drift.kind == RESIDUAL)
    return max(drift.in_sd(drift.limit + _Z_OF_POWER * drift.mcse) for drift in of_residuals)
