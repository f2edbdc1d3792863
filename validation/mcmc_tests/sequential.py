"""The error control that every statistical check shares. docs/checks.md has the accounting.

A screen looks at every statistic and names at most one suspect. The check fails only if that
suspect is convicted twice, each time on fresh draws.
"""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from nbfa_ref.types import Rng

from .evidence import Evidence
from .outcome import FAIL, PASS, Outcome

SCREEN_LEVEL = 0.1
CONFIRMATION_LEVEL = 3e-4
CONFIRMATIONS = 2
FALSE_ALARMS_PER_ROUND = CONFIRMATION_LEVEL**CONFIRMATIONS

# Each level's rounds, as multiples of a probe's size. The full level starts with the quick one.
ROUNDS = {"quick": (1,), "full": (1, 9)}

# A screen stops at the first probe with this −ln p. A confirmation is sized to reach it if the
# screen's effect is real, up to four screens.
_CLEAR_SURPRISE = 45.0
_SMALLEST_CUT = 20_000


@dataclass(frozen=True)
class Probe:
    """One setting of a check: an experiment that takes a sample size, and its quick size."""

    name: str
    size: int
    experiment: Callable[[int, Rng], Evidence]
    allowance: float = 0.0  # an effect up to this size is no failure

    def evidence(self, n: int, rng: Rng) -> Evidence:
        return self.experiment(n, rng).allowing(self.allowance)


@dataclass(frozen=True)
class Run:
    """A level, and random streams that depend only on the seed and on the names given here."""

    level: str
    seed: int
    path: tuple[str, ...] = ()

    def within(self, *names: object) -> "Run":
        return replace(self, path=(*self.path, *map(str, names)))

    def rng(self, *names: object) -> Rng:
        digest = hashlib.sha256(repr(self.within(*names).path).encode()).digest()
        return np.random.default_rng([int.from_bytes(digest, "big") | 1 << 255, self.seed])


@dataclass(frozen=True)
class _Screened:
    probe: Probe
    evidence: Evidence
    suspect: int
    adjusted_p: float  # the smallest, of any statistic

    @property
    def surprise(self) -> float:
        return -float(np.log(np.clip(self.evidence.strict_p[self.suspect], 1e-300, 0.5)))

    @property
    def suspicion(self) -> tuple[bool, float, float]:
        return self.adjusted_p <= SCREEN_LEVEL, self.surprise, abs(self.evidence.z[self.suspect])


def _screen(probe: Probe, scale: int, n_probes: int, rng: Rng) -> _Screened:
    """Of the flagged statistics, the suspect is the one that a confirmation would best convict.

    A minute drift has a huge z, but no bound can confirm it, and it must not hide a gross error.
    """
    evidence = replace(probe.evidence(probe.size * scale, rng), plot=None)
    staked = np.flatnonzero(evidence.weights)
    adjusted = evidence.p[staked] / evidence.weights[staked] * n_probes
    by_rank = (-np.abs(evidence.z[staked]), evidence.strict_p[staked], adjusted > SCREEN_LEVEL)
    suspect = int(staked[np.lexsort(by_rank)[0]])
    return _Screened(probe, evidence, suspect, min(1.0, float(adjusted.min())))


def _detectable(screens: Sequence[_Screened]) -> float | None:
    """The effect that the screen flags nine times in ten, for the median leading statistic."""
    effects: list[float] = []
    for screen in screens:
        errors, weights = screen.evidence.standard_error, screen.evidence.weights
        if errors is not None:
            level = SCREEN_LEVEL * weights.max() / len(screens)
            z = stats.norm.isf(level / 2) + stats.norm.isf(0.1)
            leading = errors[(weights == weights.max()) & (errors > 0)]
            effects.extend(screen.probe.allowance + z * leading)
    return float(np.median(effects)) if effects else None


def _round(probes: Sequence[Probe], scale: int, run: Run) -> Outcome:
    screens = []
    for probe in probes:
        screens.append(_screen(probe, scale, len(probes), run.rng(probe.name)))
        if screens[-1].surprise > _CLEAR_SURPRISE:
            break
    worst = max(screens, key=lambda screen: screen.suspicion)
    p_value = min(screen.adjusted_p for screen in screens)
    n = sum(screen.evidence.n for screen in screens)
    passed = Outcome(PASS, n, p_value, detectable=_detectable(screens))
    if p_value > SCREEN_LEVEL:
        return passed

    screened, index = worst.probe.size * scale, worst.suspect
    clear = screened * _CLEAR_SURPRISE / worst.surprise
    size = int(np.clip(clear, min(screened, _SMALLEST_CUT), 4 * screened))
    for stage in range(CONFIRMATIONS):
        evidence = worst.probe.evidence(size, run.rng(worst.probe.name, "confirmation", stage))
        n += evidence.n
        if evidence.strict_p[index] > CONFIRMATION_LEVEL:
            return replace(passed, n=n)
    name, effect = evidence.names[index], float(evidence.effect[index])
    return Outcome(
        FAIL,
        n,
        p_value,
        detail=f"{name} is off by {effect:+.3g} {evidence.unit} "
        f"(z = {evidence.z[index]:.1f}, n = {evidence.n:,}) with {worst.probe.name}",
        setting=worst.probe.name,
        statistic=name,
        effect=effect,
        z=float(evidence.z[index]),
        decisive_n=evidence.n,
        plot=evidence.plot(index) if evidence.plot else None,
    )


def judge(probes: Sequence[Probe], run: Run) -> Outcome:
    """The p-value is the screens', adjusted for every statistic, probe and round."""
    rounds, n, smallest = ROUNDS[run.level], 0, 1.0
    for scale in rounds:
        outcome = _round(probes, scale, run.within(scale))
        n, smallest = n + outcome.n, min(smallest, outcome.p_value or 0.0)
        if outcome.verdict == FAIL:
            break
    return replace(outcome, n=n, p_value=min(1.0, smallest * len(rounds)))
