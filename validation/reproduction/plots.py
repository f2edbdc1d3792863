"""The paper's figures, from the means over the trials."""

from collections.abc import Callable, Iterator
from itertools import groupby
from math import log10

import numpy as np

from ..engine.outcome import Plot
from ..models import HGNBP, PFA
from .cells import Cells
from .chains import POINTS_PER_TRACE
from .grid import LARGE_START, MODELS
from .job import CLASSIFICATION, PERPLEXITY, TRACES, Job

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
    cells: Cells, title: str, jobs: list[Job], over: str, label: str, names: tuple[str, ...]
) -> Iterator[Plot]:
    xs = sorted({getattr(job, over) for job in jobs})
    found = {(job.model, getattr(job, over)): job for job in jobs}
    models = [model for model in MODELS if any(job.model == model for job in jobs)]
    for name in names if len(xs) > 1 else ():
        lines = {
            m: [cells.mean(found[m, x], name) if (m, x) in found else np.nan for x in xs]
            for m in models
        }
        yield Plot(title, f"log₁₀ {label}", _LABELS[name], [log10(x) for x in xs], {**lines})


def perplexity(cells: Cells) -> Iterator[Plot]:
    jobs, names = cells.settings(PERPLEXITY), ("perplexity", "active_factors", "seconds")
    for title, group in _grouped(jobs, lambda j: f"{j.corpus}, {j.percent:2}% for training"):
        yield from _by_model(cells, title, group, "eta", "η", names)
    for title, group in _grouped(jobs, lambda j: f"{j.corpus}, η = {j.eta}"):
        yield from _by_model(cells, title, group, "percent", "per cent for training", names)


def traces(cells: Cells) -> Iterator[Plot]:
    def title(job: Job) -> str:
        start = "large" if job.factors == LARGE_START else "small"
        return f"{job.corpus}, {job.model}, from a {start} start"

    for name, group in _grouped(cells.settings(TRACES), title):
        sweeps = (np.arange(POINTS_PER_TRACE) + 0.5) * group[0].sweeps / POINTS_PER_TRACE
        lines = {job.sampler: cells.mean(job, "trace").tolist() for job in group}
        yield Plot(name, "sweep", "K⁺", sweeps.tolist(), lines)


def classification(cells: Cells) -> Iterator[Plot]:
    jobs = [job for job in cells.settings(CLASSIFICATION, variant="") if job.model in (HGNBP, PFA)]
    for title, group in _grouped(jobs, lambda job: job.corpus):
        yield from _by_model(cells, title, group, "factors", "K", ("accuracy", "eta"))
