"""The paper's figures, from the means over the trials."""

from collections.abc import Callable, Iterator
from itertools import groupby
from math import log10

import numpy as np

from nbfa_ref.samplers import HGNBP, PFA

from ...mcmc_tests.outcome import Plot
from .fits import POINTS_PER_TRACE
from .grid import LARGE_START, MODELS
from .job import CLASSIFICATION, PERPLEXITY, TRACES, Job
from .result_grid import ResultGrid

_LABELS = {
    "perplexity": "perplexity",
    "active_factors": "K⁺",
    "seconds": "seconds",
    "accuracy": "accuracy, %",
    "eta": "inferred η",
}


def _grouped(jobs: list[Job], title: Callable[[Job], str]) -> Iterator[tuple[str, list[Job]]]:
    return ((name, list(group)) for name, group in groupby(sorted(jobs, key=title), title))


def _by_model(
    results: ResultGrid, title: str, jobs: list[Job], over: str, label: str, names: tuple[str, ...]
) -> Iterator[Plot]:
    xs = sorted({getattr(job, over) for job in jobs})
    found = {(job.model, getattr(job, over)): job for job in jobs}
    models = [model for model in MODELS if any(job.model == model for job in jobs)]
    for name in names if len(xs) > 1 else ():
        lines = {
            m: [results.mean(found[m, x], name) if (m, x) in found else np.nan for x in xs]
            for m in models
        }
        yield Plot(title, f"log₁₀ {label}", _LABELS[name], [log10(x) for x in xs], {**lines})


def perplexity(results: ResultGrid) -> Iterator[Plot]:
    jobs, names = results.settings(PERPLEXITY), ("perplexity", "active_factors", "seconds")
    for title, group in _grouped(jobs, lambda j: f"{j.corpus}, {j.percent:2}% for training"):
        yield from _by_model(results, title, group, "eta", "η", names)
    for title, group in _grouped(jobs, lambda j: f"{j.corpus}, η = {j.eta}"):
        yield from _by_model(results, title, group, "percent", "per cent for training", names)


def traces(results: ResultGrid) -> Iterator[Plot]:
    def title(job: Job) -> str:
        start = "large" if job.factors == LARGE_START else "small"
        return f"{job.corpus}, {job.model}, from a {start} start"

    for name, group in _grouped(results.settings(TRACES), title):
        sweeps = (np.arange(POINTS_PER_TRACE) + 0.5) * group[0].sweeps / POINTS_PER_TRACE
        lines = {job.sampler: results.mean(job, "trace").tolist() for job in group}
        yield Plot(name, "sweep", "K⁺", sweeps.tolist(), lines)


def classification(results: ResultGrid) -> Iterator[Plot]:
    jobs = [
        job for job in results.settings(CLASSIFICATION, variant="") if job.model in (HGNBP, PFA)
    ]
    for title, group in _grouped(jobs, lambda job: job.corpus):
        yield from _by_model(results, title, group, "factors", "K", ("accuracy", "eta"))
