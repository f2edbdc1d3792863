"""A comparison's result, for the terminal, as JSON and as a page."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..engine.outcome import Plot
from ..runtime.files import SCHEMA_VERSION, json_text
from ..runtime.provenance import environment
from ..runtime.shell import command_line
from ..studies.comparison.agreement import DIFFER
from ..studies.comparison.audits import Audit
from ..studies.comparison.entrants import Entrant
from ..studies.comparison.findings import Findings
from ..studies.comparison.fits import Fits, Pair
from . import html
from .terminal import made_with, table

_POINTS = 300


def _plain(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _audit_in_a_cell(audit: Audit) -> str:
    if audit.failed:
        return f"fails in {', '.join(audit.failed)}"
    if audit.obstacle:
        return "none"
    return f"{len(audit.updates) - len(audit.untested)} of {len(audit.updates)} updates pass"


@dataclass(frozen=True)
class Comparison:
    entrants: Sequence[Entrant]
    findings: Findings
    notes: Sequence[str]
    words: Sequence[str]  # of the command

    @property
    def fits(self) -> Fits:
        return self.findings.fits

    @property
    def verdict(self) -> str:
        return self.findings.verdict

    @property
    def headline(self) -> str:
        contest = self.fits.contest
        return (
            f"{self.verdict.upper()}: {', '.join(self.fits.traces)}, on {contest.settings.model} "
            f"and all {contest.counts.n_tokens:,} tokens"
        )

    @property
    def sentences(self) -> list[str]:
        return [*self.findings.sentences(), *self.notes]

    def _performance_table(self) -> list[list[str]]:
        target = self.fits.target
        rows = [["subject", "audit", "start", "sweeps", "R-hat", "ESS", "ESS/s", "stable factors"]]
        if target:
            rows[0] += ["perplexity", f"time to {target:.4g}"]
        for entrant in self.entrants:
            figures = self.fits.performance(entrant.name)
            row = [
                entrant.name,
                _audit_in_a_cell(self.findings.audits[entrant.name]),
                entrant.start,
                f"{figures.sweeps:,}",
                f"{figures.r_hat:.3f}",
                f"{figures.ess:.0f}",
                f"{figures.ess_per_second:.3g}",
                str(figures.stable_factors),
            ]
            if target:
                seconds = figures.seconds_to_target
                error = f" ± {figures.perplexity_error:.2g}"
                row.append(f"{figures.perplexity:.4g}{error.removesuffix(' ± nan')}")
                row.append("not reached" if seconds is None else f"{seconds:.3g} s")
            rows.append(row)
        return rows

    def _means_table(self) -> list[list[str]]:
        rows = [["mean ± Monte Carlo error", *self.fits.traces]]
        for summary in self.fits.summaries:
            estimates = [own[summary] for own in self.fits.estimates.values()]
            rows.append([summary, *(f"{one.mean:.4g} ± {one.mcse:.2g}" for one in estimates)])
        return rows

    def _pairs_table(self) -> list[list[str]]:
        rows = [["pair", "laws", "shared stable factors"]]
        for pair in self.fits.pairs:
            verdict = self.findings.verdict_on(pair.subjects)
            rows.append([" and ".join(pair.subjects), verdict, str(pair.shared_factors)])
        return rows

    @property
    def tables(self) -> list[list[list[str]]]:
        return [self._performance_table(), self._means_table(), self._pairs_table()]

    def text(self) -> str:
        return "\n\n".join([*map(table, self.tables), *self.sentences, made_with(), self.headline])

    def _subject_json(self, entrant: Entrant) -> dict[str, Any]:
        estimates = self.fits.estimates[entrant.name]
        audit = self.findings.audits[entrant.name]
        return {
            "name": entrant.name,
            "start": entrant.start,
            **asdict(self.fits.performance(entrant.name)),
            "summaries": {name: asdict(estimate) for name, estimate in estimates.items()},
            "audit": {name: outcome.verdict for name, outcome in audit.updates.items()},
        }

    def _pair_json(self, pair: Pair) -> dict[str, Any]:
        return {
            **asdict(pair),
            "verdict": self.findings.verdict_on(pair.subjects),
            "detectable": self.findings.detectable(pair.subjects),
        }

    def as_json(self) -> dict[str, Any]:
        settings = self.fits.contest.settings
        drifts = self.findings.drifts
        stored = {
            "schema_version": SCHEMA_VERSION,
            "verdict": self.verdict,
            "seed": settings.seed,
            "command": command_line(self.words),
            "environment": environment(),
            "model": settings.model,
            "part": None,  # version 1 of the file has this field
            "starts": drifts.n_starts,
            "target_perplexity": self.fits.target,
            "subjects": [self._subject_json(entrant) for entrant in self.entrants],
            "pairs": [self._pair_json(pair) for pair in self.fits.pairs],
            "drifts": [asdict(drift) for drift in drifts.found],
            "differences": [asdict(difference) for difference in self.fits.differences],
            "notes": self.sentences,
        }
        return dict(_plain(stored))

    def _plot(self, summary: str) -> Plot:
        fits = self.fits
        joined = {subject: fits.draws(subject, summary).ravel() for subject in fits.traces}
        shortest = min(len(draws) for draws in joined.values())
        n_blocks = min(_POINTS, shortest)
        lines: dict[str, Sequence[float]] = {}
        for subject, draws in joined.items():
            lines[subject] = [block.mean() for block in np.array_split(draws, n_blocks)]
        return Plot(
            title=f"Trace of {summary}",
            x_label="chains, one after another",
            y_label="block mean",
            x=list(np.arange(n_blocks) / n_blocks * fits.contest.settings.chains),
            lines=lines,
        )

    def page(self) -> str:
        fits = self.fits
        troubled = {one.summary for one in fits.differences if one.verdict == DIFFER}
        troubled.update(name for pair in fits.pairs for name in pair.modes_differ_in)
        sections = [
            *map(html.paragraph, self.sentences),
            html.plots([self._plot(name) for name in fits.summaries if name in troubled]),
            *map(html.table, self.tables),
            html.plots([self._plot(name) for name in fits.summaries if name not in troubled]),
            html.provenance(fits.contest.settings.seed, command_line(self.words)),
        ]
        return html.page("nbfa compare", self.verdict, self.headline, sections)

    def texts(self) -> dict[str, str]:
        return {"compare.json": json_text(self.as_json()), "compare.html": self.page()}
