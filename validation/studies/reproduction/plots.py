"""The paper's figures, from the means over the trials."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from math import log10
from typing import Any

import numpy as np

from nbfa_ref.declarations import HGNBP

from ...engine.outcome import Plot
from .fits import POINTS_PER_TRACE
from .grid import LARGE_START, MODELS, SHARES
from .job import CLASSIFICATION, ETA_FROM_ONE, PERPLEXITY, STARTING_ETA, TRACES, Job
from .reruns import Rerun
from .result_grid import ResultGrid
from .sources import NIPS12

_LABELS = {
    "perplexity": "perplexity",
    "active_factors": "K⁺",
    "seconds": "seconds",
    "accuracy": "accuracy, %",
    "eta": "inferred η",
}
_AXES: dict[str, tuple[str, Callable[[float], float]]] = {
    "eta": ("log₁₀ η", log10),
    "factors": ("log₁₀ K", log10),
    "percent": ("per cent for training", float),
}


def _grouped(jobs: list[Job], title: Callable[[Job], str]) -> Iterator[tuple[str, list[Job]]]:
    for name, group in groupby(sorted(jobs, key=title), title):
        yield name, list(group)


def _by_model(
    results: ResultGrid, title: str, jobs: list[Job], over: str, names: tuple[str, ...]
) -> Iterator[Plot]:
    """A dot for each trial, and a line through their means."""
    label, scaled = _AXES[over]
    xs = sorted({getattr(job, over) for job in jobs})
    if len(xs) < 2:
        return
    for name in names:
        lines: dict[str, Sequence[float]] = {}
        dots: dict[str, Sequence[tuple[float, float]]] = {}
        for model in MODELS:
            job_at = {getattr(job, over): job for job in jobs if job.model == model}
            if not job_at:
                continue
            lines[model] = [results.mean(job_at[x], name) if x in job_at else np.nan for x in xs]
            points = []
            for x in sorted(job_at):
                trials = results.values(job_at[x], name)
                points += [(scaled(x), value) for value in trials.values()]
            dots[model] = points
        yield Plot(
            title=title,
            x_label=label,
            y_label=_LABELS[name],
            x=[scaled(x) for x in xs],
            lines=lines,
            dots=dots,
        )


def _by_share(results: ResultGrid, jobs: list[Job], names: tuple[str, ...]) -> Iterator[Plot]:
    for title, group in _grouped(jobs, lambda job: f"{job.corpus}, η = {job.eta}"):
        yield from _by_model(results, title, group, "percent", names)


def _along_chains(title: str, sweeps: int, traces: Mapping[Any, Any]) -> Plot:
    middles = (np.arange(POINTS_PER_TRACE) + 0.5) * sweeps / POINTS_PER_TRACE
    lines = {name: trace.tolist() for name, trace in traces.items()}
    return Plot(title=title, x_label="sweep", y_label="K⁺", x=middles.tolist(), lines=lines)


def _corpus_and_share(job: Job) -> str:
    return f"{job.corpus}, {job.percent:2}% for training"


def _setting(job: Job) -> str:
    return f"{_corpus_and_share(job)}, η = {job.eta}"


def perplexity(results: ResultGrid) -> Iterator[Plot]:
    jobs = results.settings(PERPLEXITY)
    names = ("perplexity", "active_factors", "seconds")
    for title, group in _grouped(jobs, _corpus_and_share):
        yield from _by_model(results, title, group, "eta", names)
    yield from _by_share(results, jobs, names)


def factors_by_share(results: ResultGrid) -> Iterator[Plot]:
    """The hGNBP alone, where all the shares have run."""
    for series in results.series(PERPLEXITY, "percent", corpus=NIPS12, model=HGNBP):
        if len(series) == len(SHARES):
            yield from _by_share(results, series, ("active_factors",))


def settling(results: ResultGrid) -> Iterator[Plot]:
    traced = [job for job in results.settings(PERPLEXITY) if results.values(job, "trace")]
    for title, group in _grouped(traced, _setting):
        group.sort(key=lambda job: MODELS.index(job.model))
        means = {job.model: results.mean(job, "trace") for job in group}
        yield _along_chains(title, group[0].sweeps, means)


def both_sides(rerun: Rerun) -> Iterator[Plot]:
    """K⁺ along the chains of each setting that it ran anew."""
    before, after = rerun.sides
    for job in rerun.repeated.settings(PERPLEXITY):
        if job in rerun.anew:
            means = {
                before: rerun.paper.mean(job, "trace"),
                after: rerun.repeated.mean(job, "trace"),
            }
            yield _along_chains(f"{job.model}, {_setting(job)}", job.sweeps, means)


def traces(results: ResultGrid) -> Iterator[Plot]:
    def title(job: Job) -> str:
        start = "large" if job.factors == LARGE_START else "small"
        return f"{job.corpus}, {job.model}, from a {start} start"

    for name, group in _grouped(results.settings(TRACES), title):
        means = {job.sampler: results.mean(job, "trace") for job in group}
        yield _along_chains(name, group[0].sweeps, means)


def classification(results: ResultGrid) -> Iterator[Plot]:
    jobs = [job for job in results.settings(CLASSIFICATION, variant="") if job.model in MODELS]
    for title, group in _grouped(jobs, lambda job: job.corpus):
        yield from _by_model(results, title, group, "factors", ("accuracy", "eta"))


def starts(results: ResultGrid) -> Iterator[Plot]:
    for job in results.settings(CLASSIFICATION, variant=ETA_FROM_ONE):
        paths = {}
        for variant, eta in STARTING_ETA.items():
            started = replace(job, variant=variant)
            if results.values(started, "eta_path"):
                paths[f"from η = {eta:g}"] = np.log10(results.mean(started, "eta_path")).tolist()
        if paths:
            yield Plot(
                title=f"{job.corpus}, {job.model}, K = {job.factors}",
                x_label="log₂ sweep",
                y_label="log₁₀ η",
                x=range(job.sweeps.bit_length()),
                lines=paths,
            )
