"""One run of the gate, and its `report.json`."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ...runtime.files import SCHEMA_VERSION, finite_or_none
from ...runtime.provenance import environment
from ...runtime.shell import command_line
from ..outcome import (
    AGAINST,
    ERRATUM_CONFIRMED,
    ERROR,
    FAIL,
    INCONCLUSIVE,
    PASS,
    SKIPPED,
    STANDARD_DEVIATIONS,
    Outcome,
)

VERDICTS = (PASS, ERRATUM_CONFIRMED, SKIPPED, *AGAINST)
EXIT_STATUS = {PASS: 0, FAIL: 1, INCONCLUSIVE: 1, ERROR: 3}
AUDIT = "audit"  # as a report's tool
# The ids of a run that ended before its checks.
BROKEN_PROTOCOL = "protocol/subject"
BROKEN_STATE = "state/subject"


@dataclass(frozen=True)
class Result:
    id: str
    outcome: Outcome
    seconds: float

    @property
    def family(self) -> str:
        return self.id.split("/")[0]


def overall_verdict(results: Sequence[Result]) -> str:
    """The worst verdict. A run that tested nothing is no pass."""
    verdicts = {result.outcome.verdict for result in results}
    for verdict in reversed(AGAINST):
        if verdict in verdicts:
            return verdict
    return INCONCLUSIVE if verdicts <= {SKIPPED} else PASS


@dataclass(frozen=True)
class GateReport:
    results: Sequence[Result]
    level: str
    seed: int
    only: Sequence[str] = ()
    arguments: Sequence[str] | None = ()  # those that name the subject; None if run from Python
    subject: str | None = None  # its name, unless the run is of our own samplers
    notes: Sequence[str] = ()
    tool: str = "verify"  # or "audit", which has no levels and is repeated whole
    left_out: int = 0  # checks that `only` did not select
    at_full_level: int = 0  # selected checks that belong to the full level, in a quick run
    false_alarms: float = 0.0  # a bound on the chance that this run keeps right code from passing
    replay_flags: Sequence[str] = ()  # how `nbfa replay` names the subject, and any data
    replays: Mapping[str, Sequence[str]] = field(default_factory=dict)  # the words of each, by id
    typed: Sequence[str] = ()  # the whole command line, of a run that reached no verdict
    budget: float | None = None  # in seconds
    is_of_a_model: bool = False  # a user's own, whose audit is selected and repeated like any check

    @property
    def verdict(self) -> str:
        return overall_verdict(self.results)

    @property
    def failures(self) -> list[Result]:
        return [result for result in self.results if result.outcome.verdict in AGAINST]

    @property
    def keenest(self) -> list[Result]:
        """The passed checks behind the run's one figure: the invariance checks, or else the family
        that shows the smallest errors. A figure in standard deviations comes before any other."""
        passed = [
            result
            for result in self.results
            if result.outcome.verdict == PASS and result.outcome.detectable
        ]
        if not passed:
            return []

        def bluntness(result: Result) -> tuple[bool, bool, float | None]:
            other_unit = result.outcome.unit != STANDARD_DEVIATIONS
            return result.family != "invariance", other_unit, result.outcome.detectable

        best = min(passed, key=bluntness)
        return [
            result
            for result in passed
            if result.family == best.family and result.outcome.unit == best.outcome.unit
        ]

    @property
    def detectable(self) -> float | None:
        """The one figure for the whole run: every check of that family would show this much."""
        return max((result.outcome.detectable or 0.0 for result in self.keenest), default=None)

    @property
    def tally(self) -> str:
        counts = Counter(result.outcome.verdict for result in self.results)
        return ", ".join(f"{counts[verdict]} {verdict}" for verdict in VERDICTS if counts[verdict])

    @property
    def headline(self) -> str:
        whose = f" for {self.subject}" if self.subject else ""
        how = f"at level {self.level}" if self.tool == "verify" else "in the audit"
        return f"{self.verdict.upper()}{whose} {how}, seed {self.seed}: {self.tally}"

    def command(self, *only: str) -> str:
        """Repeats the run, or the given checks of it."""
        if self.typed:
            return command_line(self.typed)
        only = tuple(name for name in only if name not in (BROKEN_PROTOCOL, BROKEN_STATE))
        if self.tool != "verify" and not self.is_of_a_model:
            whole = command_line(["nbfa", self.tool, *(self.arguments or ())])
            return whole if self.arguments else f"random_state={self.seed}"
        if self.arguments is None:
            level = f"level={self.level!r}, " if self.tool == "verify" else ""
            return f"{level}seed={self.seed}, only={list(only or self.only)!r}"
        words = ["nbfa", "verify", *self.arguments, "--level", self.level]
        selection = [word for glob in only or self.only for word in ("--only", glob)]
        return command_line([*words, "--seed", str(self.seed), *selection])

    def replay(self, check_id: str) -> str | None:
        """The command that sends this check's saved request again."""
        return command_line(self.replays[check_id]) if check_id in self.replays else None

    def as_json(self) -> dict[str, Any]:
        return {
            "schema_version": SCHEMA_VERSION,
            "verdict": self.verdict,
            "level": self.level,
            "seed": self.seed,
            "command": self.command(),
            "subject": self.subject,
            "notes": list(self.notes),
            "budget": self.budget,
            "n": sum(result.outcome.n for result in self.results),
            "detectable": finite_or_none(self.detectable),
            "unit": self.keenest[0].outcome.unit if self.keenest else "",
            "false_alarms": self.false_alarms or None,
            "environment": environment(),
            "checks": [
                {
                    "id": result.id,
                    "verdict": result.outcome.verdict,
                    "p_value": result.outcome.p_value,
                    "n": result.outcome.n,
                    "seconds": round(result.seconds, 3),
                    "detail": result.outcome.detail,
                    "statistic": result.outcome.statistic,
                    "effect": finite_or_none(result.outcome.effect),
                    "detectable": finite_or_none(result.outcome.detectable),
                    "unit": result.outcome.unit,
                    "replay": self.replay(result.id),
                    "culprits": list(result.outcome.culprits),
                }
                for result in self.results
            ],
        }
