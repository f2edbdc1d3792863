"""The error control that every statistical check shares. docs/checks.md has the accounting.

A screen looks at every statistic. One that it flags is followed up on fresh draws, in stages. Two
convictions fail the check, and a stage with little against the suspect clears it. If the stages run
out first, the check is inconclusive.
"""

import hashlib
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from nbfa_ref.types import Floats, Rng

from ..runtime.deadline import OutOfTime, seconds_left
from ..runtime.heartbeat import now_doing
from .company import Company
from .evidence import Evidence, ratio
from .outcome import FAIL, INCONCLUSIVE, PASS, Outcome
from .pacing import affordable

SCREEN_LEVEL = 0.1
CONFIRMATION_LEVEL = 2.8e-4  # the most; a long catalogue lowers it
CONFIRMATIONS = 2
# For each stage: the most that it draws, in screens, and the p-value above which it clears.
STAGES = ((4, 0.05), (4, 0.02), (8, 0.005), (16, 0.001))
# An adjusted p-value this small is followed up, or named, even beside another suspect.
GLARING = 1e-4
_MOST_SUSPECTS = 2
_MOST_NAMED = 3

# Each level's rounds, as multiples of a probe's size. The full level starts with the quick one.
ROUNDS = {"quick": (1,), "full": (1, 9)}

# A screen stops at the first probe with this −ln p. A stage is sized to reach the second figure, if
# the effect last seen is real.
_CLEAR_SURPRISE = 45.0
_AIMED_SURPRISE = 25.0
_SMALLEST_CUT = (500, 20_000)  # a stage draws a quarter of a screen or more, within these bounds
# Under a budget, a check's screens get this share of its time. The rest is for any suspect.
_SCREENS_SHARE = 0.45
_SMALLEST_SCREEN = 16


Experiment = Callable[[int, Rng], Evidence]  # it takes a sample size


@dataclass(frozen=True)
class Probe:
    """One setting of a check: an experiment, and its size at the quick level."""

    name: str
    size: int
    experiment: Experiment
    allowance: float = 0.0  # an effect up to this size is no failure
    # The experiment as the screen runs it, if it can share work with the check's family.
    shared: Callable[[int, "Run"], Evidence] | None = None

    def evidence(self, n: int, rng: Rng) -> Evidence:
        return self.experiment(n, rng).allowing(self.allowance)

    def screened(self, n: int, run: "Run") -> Evidence:
        if self.shared:
            return self.shared(n, run).allowing(self.allowance)
        return self.evidence(n, run.rng())


@dataclass(frozen=True)
class Run:
    """A level, and random streams that depend only on the seed and on the names given here."""

    level: str
    seed: int
    path: tuple[str, ...] = ()  # the check's id comes first
    false_alarms: float | None = None  # the most for each round, in place of the gate's own levels
    confirmation: float = CONFIRMATION_LEVEL
    company: Company = field(default_factory=Company, compare=False)
    seconds: float = math.inf  # the check's share of a budget

    @property
    def levels(self) -> tuple[float, list[float]]:
        """The p-value that convicts, and the one that clears at each stage."""
        clearing = [level for _, level in STAGES]
        if self.false_alarms is None:
            return self.confirmation, clearing
        # Nine tenths go to failures. That bound needs neither the screen nor the normal law.
        ways = _MOST_SUSPECTS * math.comb(len(STAGES), CONFIRMATIONS)
        convicting = (0.9 * self.false_alarms / ways) ** (1 / CONFIRMATIONS)
        doubts = SCREEN_LEVEL * math.prod(clearing)
        shrink = min(1.0, 0.1 * self.false_alarms / doubts) ** (1 / len(STAGES))
        return convicting, [level * shrink for level in clearing]

    def within(self, *names: object) -> "Run":
        return replace(self, path=(*self.path, *map(str, names)))

    def of(self, name: str) -> "Run":
        """The same place in the run of another check, or of a whole family."""
        return replace(self, path=(name, *self.path[1:]))

    def rng(self, *names: object) -> Rng:
        digest = hashlib.sha256(repr(self.within(*names).path).encode()).digest()
        return np.random.default_rng([int.from_bytes(digest, "big") | 1 << 255, self.seed])


@dataclass(frozen=True)
class _Suspect:
    probe: Probe
    evidence: Evidence  # the screen's
    index: int
    adjusted_p: float
    n_screened: int
    seconds: float  # that the screen took

    @property
    def suspicion(self) -> tuple[bool, float, float]:
        """The flagged statistic that a stage would best convict comes first."""
        return self.adjusted_p <= SCREEN_LEVEL, _surprise(self.evidence, self.index), self.size

    @property
    def size(self) -> float:
        return abs(self.evidence.z[self.index])


def _surprise(evidence: Evidence, index: int) -> float:
    return -float(np.log(np.clip(evidence.strict_p[index], 1e-300, 0.5)))


def adjusted_p(evidence: Evidence, n_probes: int = 1) -> Floats:
    """By Bonferroni, and infinite for a statistic on which nothing is staked."""
    staked = evidence.weights > 0
    return np.where(staked, ratio(evidence.p * n_probes, evidence.weights), np.inf)


def _screen_size(probe: Probe, scale: int, seconds: float, run: Run) -> int:
    usual = probe.size * scale
    rng = run.rng(probe.name, "timing")
    least = max(_SMALLEST_SCREEN, usual // 1000)
    return affordable(lambda n: probe.evidence(n, rng), usual, least, seconds)


def _screen(probe: Probe, n: int, n_probes: int, run: Run) -> list[_Suspect]:
    """The statistic that a stage would best convict, and the one with the smallest p-value.

    They differ where steps are minute. A drift then has a huge z that no bound can confirm.
    """
    started = time.perf_counter()
    evidence = replace(probe.screened(n, run.within(probe.name)), plot=None)
    seconds = time.perf_counter() - started
    adjusted = adjusted_p(evidence, n_probes)
    size = np.abs(evidence.z)
    order = np.lexsort((-size, evidence.strict_p, adjusted > SCREEN_LEVEL, evidence.weights == 0))
    chosen = (int(order[0]), int(np.lexsort((-size, adjusted))[0]))
    return [
        _Suspect(probe, evidence, index, min(1.0, float(adjusted[index])), n, seconds)
        for index in chosen
    ]


def _finding(suspect: _Suspect, evidence: Evidence, size: int) -> Outcome:
    """A failure, from the last stage's evidence."""
    index = suspect.index
    setting = suspect.probe.name
    name = evidence.names[index]
    effect = float(evidence.effect[index])
    z = float(evidence.z[index])
    detail = f"{name} is off by {effect:+.3g} {evidence.unit} (z = {z:.1f}, n = {evidence.n:,}) "
    detail += f"with {setting}"
    adjusted = adjusted_p(evidence)
    ranked = np.lexsort((-np.abs(evidence.z), -evidence.weights))  # the plain statistics first
    others = [i for i in ranked if adjusted[i] < GLARING and i != index]
    if others:
        listed = (f"{evidence.names[i]} (z = {evidence.z[i]:.1f})" for i in others[:_MOST_NAMED])
        detail += f". Also off: {', '.join(listed)}"
    if len(others) > _MOST_NAMED:
        detail += f", and {len(others) - _MOST_NAMED:,} more"
    plot = evidence.plot(index) if evidence.plot else None
    return Outcome(
        FAIL,
        detail=detail,
        setting=setting,
        statistic=name,
        effect=effect,
        z=z,
        decisive_n=size,
        plot=plot,
    )


def _out_of_time(found: Outcome) -> Outcome:
    detail = f"{found.detail}. The time ran out before fresh draws confirmed it. Raise the budget"
    return replace(found, verdict=INCONCLUSIVE, detail=detail)


def _follow_up(suspect: _Suspect, run: Run) -> Outcome:
    probe = suspect.probe
    index = suspect.index
    evidence = suspect.evidence
    convicting, clearing = run.levels
    direction = np.sign(evidence.z[index])
    screened = suspect.n_screened
    size = screened
    least = min(screened, int(np.clip(screened / 4, *_SMALLEST_CUT)))
    n = 0
    convictions = 0
    beyond_chance = _surprise(evidence, index) > _CLEAR_SURPRISE
    for stage, (most, _) in enumerate(STAGES):
        aimed = size * _AIMED_SURPRISE / _surprise(evidence, index)
        in_half_the_time = max(1.0, seconds_left() / 2 / suspect.seconds)
        last_size = size
        size = int(np.clip(aimed, least, min(most, in_half_the_time) * screened))
        now_doing(
            f"following up {evidence.names[index]}, stage {stage + 1} of at most {len(STAGES)}"
        )
        try:
            evidence = probe.evidence(size, run.rng(probe.name, "confirmation", stage))
        except OutOfTime:
            if not (convictions or suspect.adjusted_p <= GLARING):
                raise
            return _out_of_time(_finding(suspect, evidence, last_size))
        n += evidence.n
        quiet = evidence.p[index] > clearing[stage] or np.sign(evidence.z[index]) != direction
        if evidence.strict_p[index] <= convicting:
            convictions += 1
        elif quiet and size >= screened and not beyond_chance:  # a smaller sample may be blind
            return Outcome(PASS, n)
        if convictions == CONFIRMATIONS:
            return replace(_finding(suspect, evidence, size), n=n)
    found = _finding(suspect, evidence, size)
    detail = (
        f"{found.detail}. {len(STAGES)} fresh samples neither cleared nor confirmed it: the change "
        "is too small or too rare for an exact bound. Raise the effort, or take larger steps"
    )
    return replace(found, verdict=INCONCLUSIVE, n=n, detail=detail)


def _round(probes: Sequence[Probe], scale: int, run: Run) -> Outcome:
    screens = []
    seconds = min(run.seconds, seconds_left()) * _SCREENS_SHARE * scale / sum(ROUNDS[run.level])
    end = time.perf_counter() + seconds
    for number, probe in enumerate(probes, 1):
        now_doing(f"screening setting {number} of {len(probes)}, {probe.name}")
        own_seconds = (end - time.perf_counter()) / (len(probes) - number + 1)
        size = _screen_size(probe, scale, own_seconds, run)
        screens.append(_screen(probe, size, len(probes), run))
        if screens[-1][0].suspicion[1] > _CLEAR_SURPRISE:
            break
    first = max((best for best, _ in screens), key=lambda suspect: suspect.suspicion)
    second = min((least for _, least in screens), key=lambda one: (one.adjusted_p, -one.size))
    outcome = Outcome(PASS)
    n = sum(best.evidence.n for best, _ in screens)
    if first.adjusted_p <= SCREEN_LEVEL:
        outcome = _follow_up(first, run)
    same = second.probe is first.probe and second.index == first.index
    if outcome.verdict == PASS and second.adjusted_p <= GLARING and not same:
        n += outcome.n
        outcome = _follow_up(second, run.within("second suspect"))
    outcome = replace(outcome, n=n + outcome.n, p_value=second.adjusted_p)
    screened = [(best.probe, best.evidence) for best, _ in screens]
    return with_detectable(outcome, screened) if outcome.verdict == PASS else outcome


def with_detectable(outcome: Outcome, screens: Sequence[tuple[Probe, Evidence]]) -> Outcome:
    """Adds the effect that the screens flag nine times in ten, for the median leading statistic."""
    level = SCREEN_LEVEL / len(screens)
    unit = screens[0][1].unit
    alike = [(probe, evidence) for probe, evidence in screens if evidence.unit == unit]
    effects = np.concatenate(
        [probe.allowance + evidence.detectable(level) for probe, evidence in alike]
    )
    if not effects.size:
        return outcome
    median = float(np.quantile(effects, 0.5, method="higher"))
    return replace(outcome, detectable=median, unit=unit)


def judge(probes: Sequence[Probe], run: Run) -> Outcome:
    """The p-value is the screens', adjusted for every statistic, probe and round."""
    rounds = ROUNDS[run.level]
    outcomes: list[Outcome] = []
    for scale in rounds:
        outcomes.append(_round(probes, scale, run.within(scale)))
        if outcomes[-1].verdict == FAIL:
            break
    last = next((one for one in reversed(outcomes) if one.verdict != PASS), outcomes[-1])
    smallest = min(one.p_value or 0.0 for one in outcomes)
    return replace(last, n=sum(one.n for one in outcomes), p_value=min(1.0, smallest * len(rounds)))
