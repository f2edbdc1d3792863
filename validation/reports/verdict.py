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
    subject_arguments: Sequence[str] = ()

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

    def command(self, *only: str) -> str:
        """Repeats the run, or the given checks of it."""
        words = ["nbfa", "verify", *self.subject_arguments, "--level", self.level]
        selection = [word for glob in only or self.only for word in ("--only", glob)]
        return shlex.join([*words, "--seed", str(self.seed), *selection])

    def as_json(self) -> dict[str, Any]:
        return {
            "schema_version": SCHEMA_VERSION,
            "verdict": self.verdict,
            "level": self.level,
            "seed": self.seed,
            "command": self.command(),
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
