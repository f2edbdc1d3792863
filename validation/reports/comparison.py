"""A comparison's result, for the terminal, as JSON and as a page."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from nbfa_fast.heldout import perplexity
from nbfa_ref.types import Floats

from ..engine.outcome import Plot
from ..runtime.files import SCHEMA_VERSION, json_text
from ..runtime.provenance import environment
from ..runtime.shell import command_line
from ..studies.comparison import agreement
from ..studies.comparison.agreement import DIFFER, LARGEST_R_HAT, SMALLEST_ESS, Difference, Estimate
from ..studies.comparison.part import Part
from ..studies.comparison.traces import Contest, Trace
from . import html
from .terminal import table

_POINTS = 300


def _plain(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@dataclass(frozen=True)
class Comparison:
    contest: Contest
    traces: Mapping[str, Sequence[Trace]]
    notes: Sequence[str]
    words: Sequence[str]  # of the command
    part: Part | None = None

    def draws(self, subject: str, summary: str) -> Floats:
        return np.array([trace.summaries[summary] for trace in self.traces[subject]])

    @cached_property
    def estimates(self) -> agreement.Estimates:
        return {
            subject: {
                name: Estimate.of(name, self.draws(subject, name)) for name in chains[0].summaries
            }
            for subject, chains in self.traces.items()
        }

    def has_mixed(self, subject: str) -> bool:
        return all(estimate.mixed for estimate in self.estimates[subject].values())

    @cached_property
    def differences(self) -> list[Difference]:
        return agreement.differences(self.estimates)

    @property
    def verdict(self) -> str:
        return agreement.overall(self.differences)

    @property
    def headline(self) -> str:
        return (
            f"{self.verdict.upper()}: {', '.join(self.traces)}, on {self.contest.model}"
            + ", on a part of the file" * bool(self.part)
        )

    def performance(self, subject: str) -> dict[str, Any]:
        """Each figure is the worst over the summaries."""
        chains = self.traces[subject]
        estimates = self.estimates[subject].values()
        test = self.contest.test
        ess = float(np.min([e.ess for e in estimates]))
        seconds = sum(t.seconds for t in chains)
        return {
            "r_hat": float(np.max([e.r_hat for e in estimates])),
            "ess": ess,
            "ess_per_second": ess / seconds,
            "perplexity": perplexity(test, (t.rates for t in chains)) if test.n_tokens else None,
        }

    @property
    def findings(self) -> list[str]:
        lines = [
            f"{d.summary} differs between {d.subjects[0]} and {d.subjects[1]} by "
            f"{d.value:+.3g} ± {d.mcse:.2g}."
            for d in self.differences
            if d.verdict == DIFFER
        ]
        for subject, estimates in self.estimates.items():
            if unmixed := [name for name, estimate in estimates.items() if not estimate.mixed]:
                lines.append(
                    f"{subject} has not mixed in {', '.join(unmixed)} (R-hat must be at most "
                    f"{LARGEST_R_HAT} and the ESS at least {SMALLEST_ESS}): raise --iterations."
                )
        return [*lines, *self.notes, *([self.part.note] if self.part else [])]

    @property
    def tables(self) -> list[list[list[str]]]:
        speed = [["subject", "R-hat", "ESS", "ESS/s", "perplexity"]]
        for subject in self.traces:
            r_hat, ess, per_second, held_out = self.performance(subject).values()
            shown = "none" if held_out is None else f"{held_out:.4g}"
            speed.append([subject, f"{r_hat:.3f}", f"{ess:.0f}", f"{per_second:.3g}", shown])
        means = [["mean ± Monte Carlo error", *self.traces, "differ beyond"]]
        for name in next(iter(self.estimates.values())):
            cells = [f"{e[name].mean:.4g} ± {e[name].mcse:.2g}" for e in self.estimates.values()]
            limit = np.max([d.limit for d in self.differences if d.summary == name])
            means.append([name, *cells, f"{limit:.2g}"])
        return [speed, means]

    def text(self) -> str:
        return "\n\n".join([*map(table, self.tables), *self.findings, self.headline])

    def as_json(self) -> dict[str, Any]:
        subjects = [
            {"name": subject, "sweeps": self.traces[subject][0].sweeps, **self.performance(subject)}
            | {"summaries": {name: asdict(estimate) for name, estimate in estimates.items()}}
            for subject, estimates in self.estimates.items()
        ]
        stored = {
            "schema_version": SCHEMA_VERSION,
            "verdict": self.verdict,
            "seed": self.contest.seed,
            "command": command_line(self.words),
            "environment": environment(),
            "model": self.contest.model,
            "part": self.part
            and {"samples": self.part.samples, "covariates": self.part.covariates},
            "subjects": subjects,
            "differences": [asdict(difference) for difference in self.differences],
            "notes": self.findings,
        }
        return dict(_plain(stored))

    def _plot(self, summary: str) -> Plot:
        joined = {subject: self.draws(subject, summary).ravel() for subject in self.traces}
        size = min(_POINTS, *map(len, joined.values()))
        lines: dict[str, Any] = {
            s: [block.mean() for block in np.array_split(x, size)] for s, x in joined.items()
        }
        places = list(np.arange(size) / size * len(next(iter(self.traces.values()))))
        return Plot(f"Trace of {summary}", "chains, one after another", "block mean", places, lines)

    def page(self) -> str:
        summaries = list(next(iter(self.estimates.values())))
        troubled = [d.summary for d in self.differences if d.verdict == DIFFER]
        troubled += [
            n for by_name in self.estimates.values() for n in by_name if not by_name[n].mixed
        ]
        sections = [
            *map(html.paragraph, self.findings),
            html.plots([self._plot(name) for name in summaries if name in troubled]),
            *map(html.table, self.tables),
            html.plots([self._plot(name) for name in summaries if name not in troubled]),
            html.provenance(self.contest.seed, command_line(self.words)),
        ]
        return html.page("nbfa compare", self.verdict, self.headline, sections)

    def texts(self) -> dict[str, str]:
        return {"compare.json": json_text(self.as_json()), "compare.html": self.page()}
