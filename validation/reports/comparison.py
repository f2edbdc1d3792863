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
from ..studies.comparison.excerpt import Excerpt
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
class Performance:
    """Of one subject. R-hat and the ESS are the worst over the summaries."""

    r_hat: float
    ess: float
    ess_per_second: float
    perplexity: float | None  # None if nothing is held out


@dataclass(frozen=True)
class Comparison:
    contest: Contest
    traces: Mapping[str, Sequence[Trace]]
    notes: Sequence[str]
    words: Sequence[str]  # of the command
    part: Excerpt | None = None

    def draws(self, subject: str, summary: str) -> Floats:
        return np.array([trace.summaries[summary] for trace in self.traces[subject]])

    @property
    def _first_chains(self) -> Sequence[Trace]:
        """Every subject has as many chains, with the same summaries."""
        return next(iter(self.traces.values()))

    @property
    def summaries(self) -> list[str]:
        return list(self._first_chains[0].summaries)

    @cached_property
    def estimates(self) -> agreement.Estimates:
        estimates = {}
        for subject in self.traces:
            estimates[subject] = {
                name: Estimate.of(name, self.draws(subject, name)) for name in self.summaries
            }
        return estimates

    def _unmixed(self, subject: str) -> list[str]:
        return [name for name, estimate in self.estimates[subject].items() if not estimate.mixed]

    def has_mixed(self, subject: str) -> bool:
        return not self._unmixed(subject)

    @cached_property
    def differences(self) -> list[Difference]:
        return agreement.differences(self.estimates)

    @property
    def verdict(self) -> str:
        return agreement.overall(self.differences)

    @property
    def headline(self) -> str:
        text = f"{self.verdict.upper()}: {', '.join(self.traces)}, on {self.contest.model}"
        if self.part:
            text += ", on a part of the file"
        return text

    def performance(self, subject: str) -> Performance:
        chains = self.traces[subject]
        estimates = self.estimates[subject].values()
        ess = float(np.min([estimate.ess for estimate in estimates]))
        seconds = sum(chain.seconds for chain in chains)
        held_out = None
        if self.contest.test.n_tokens:
            held_out = perplexity(self.contest.test, [chain.rates for chain in chains])
        return Performance(
            r_hat=float(np.max([estimate.r_hat for estimate in estimates])),
            ess=ess,
            ess_per_second=ess / seconds,
            perplexity=held_out,
        )

    @property
    def _disagreements(self) -> list[Difference]:
        return [difference for difference in self.differences if difference.verdict == DIFFER]

    @property
    def findings(self) -> list[str]:
        lines = []
        for difference in self._disagreements:
            first, second = difference.subjects
            lines.append(
                f"{difference.summary} differs between {first} and {second} by "
                f"{difference.value:+.3g} ± {difference.mcse:.2g}."
            )
        for subject in self.traces:
            unmixed = self._unmixed(subject)
            if unmixed:
                lines.append(
                    f"{subject} has not mixed in {', '.join(unmixed)} (R-hat must be at most "
                    f"{LARGEST_R_HAT} and the ESS at least {SMALLEST_ESS}): raise --iterations."
                )
        lines += self.notes
        if self.part:
            lines.append(self.part.note)
        return lines

    def _performance_table(self) -> list[list[str]]:
        rows = [["subject", "R-hat", "ESS", "ESS/s", "perplexity"]]
        for subject in self.traces:
            figures = self.performance(subject)
            row = [
                subject,
                f"{figures.r_hat:.3f}",
                f"{figures.ess:.0f}",
                f"{figures.ess_per_second:.3g}",
                "none" if figures.perplexity is None else f"{figures.perplexity:.4g}",
            ]
            rows.append(row)
        return rows

    def _means_table(self) -> list[list[str]]:
        rows = [["mean ± Monte Carlo error", *self.traces, "differ beyond"]]
        for summary in self.summaries:
            row = [summary]
            for subject in self.traces:
                estimate = self.estimates[subject][summary]
                row.append(f"{estimate.mean:.4g} ± {estimate.mcse:.2g}")
            limits = [one.limit for one in self.differences if one.summary == summary]
            row.append(f"{np.max(limits):.2g}")
            rows.append(row)
        return rows

    @property
    def tables(self) -> list[list[list[str]]]:
        return [self._performance_table(), self._means_table()]

    def text(self) -> str:
        return "\n\n".join([*map(table, self.tables), *self.findings, self.headline])

    def _subject_json(self, subject: str) -> dict[str, Any]:
        estimates = self.estimates[subject]
        return {
            "name": subject,
            "sweeps": self.traces[subject][0].sweeps,
            **asdict(self.performance(subject)),
            "summaries": {name: asdict(estimate) for name, estimate in estimates.items()},
        }

    def as_json(self) -> dict[str, Any]:
        part = None
        if self.part:
            part = {"samples": self.part.samples, "covariates": self.part.covariates}
        stored = {
            "schema_version": SCHEMA_VERSION,
            "verdict": self.verdict,
            "seed": self.contest.seed,
            "command": command_line(self.words),
            "environment": environment(),
            "model": self.contest.model,
            "part": part,
            "subjects": [self._subject_json(subject) for subject in self.traces],
            "differences": [asdict(difference) for difference in self.differences],
            "notes": self.findings,
        }
        return dict(_plain(stored))

    def _plot(self, summary: str) -> Plot:
        joined = {subject: self.draws(subject, summary).ravel() for subject in self.traces}
        shortest = min(len(draws) for draws in joined.values())
        n_blocks = min(_POINTS, shortest)
        lines: dict[str, Sequence[float]] = {}
        for subject, draws in joined.items():
            lines[subject] = [block.mean() for block in np.array_split(draws, n_blocks)]
        return Plot(
            title=f"Trace of {summary}",
            x_label="chains, one after another",
            y_label="block mean",
            x=list(np.arange(n_blocks) / n_blocks * len(self._first_chains)),
            lines=lines,
        )

    def page(self) -> str:
        summaries = self.summaries
        troubled = {difference.summary for difference in self._disagreements}
        for subject in self.traces:
            troubled.update(self._unmixed(subject))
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
