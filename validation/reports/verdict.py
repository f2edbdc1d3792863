"""One run of the gate, and its `report.json`."""

import math
import shlex
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..engine.outcome import ERRATUM_CONFIRMED, ERROR, FAIL, PASS, SKIPPED
from ..gate import Result, overall_verdict
from .files import SCHEMA_VERSION, environment

VERDICTS = (PASS, ERRATUM_CONFIRMED, SKIPPED, FAIL, ERROR)


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


@dataclass(frozen=True)
class GateReport:
    results: Sequence[Result]
    level: str
    seed: int
    only: Sequence[str] = ()
    arguments: Sequence[str] | None = ()  # those that name the subject; None if run from Python
    subject: str | None = None  # its name, unless the run is of our own samplers
    notes: Sequence[str] = ()

    @property
    def verdict(self) -> str:
        return overall_verdict(self.results)

    @property
    def failures(self) -> list[Result]:
        return [result for result in self.results if result.outcome.verdict in (FAIL, ERROR)]

    @property
    def tally(self) -> str:
        counts = Counter(result.outcome.verdict for result in self.results)
        return ", ".join(f"{counts[verdict]} {verdict}" for verdict in VERDICTS if counts[verdict])

    @property
    def headline(self) -> str:
        verdict = "NOT TESTED" if self.verdict == SKIPPED else self.verdict.upper()
        whose = f" for {self.subject}" if self.subject else ""
        return f"{verdict}{whose} at level {self.level}, seed {self.seed}: {self.tally}"

    def command(self, *only: str) -> str:
        """Repeats the run, or the given checks of it."""
        if self.arguments is None:
            return f"level={self.level!r}, seed={self.seed}, only={list(only or self.only)!r}"
        words = ["nbfa", "verify", *self.arguments, "--level", self.level]
        selection = [word for glob in only or self.only for word in ("--only", glob)]
        return shlex.join([*words, "--seed", str(self.seed), *selection])

    def as_json(self) -> dict[str, Any]:
        return {
            "schema_version": SCHEMA_VERSION,
            "verdict": self.verdict,
            "level": self.level,
            "seed": self.seed,
            "command": self.command(),
            "subject": self.subject,
            "notes": list(self.notes),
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
                    "effect": _finite(result.outcome.effect),
                    "detectable": _finite(result.outcome.detectable),
                    "culprits": list(result.outcome.culprits),
                }
                for result in self.results
            ],
        }
