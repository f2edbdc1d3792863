"""The results as rows of text. The first row of each table is its heading."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import stats

from ..models import HGNBP, PFA, SAMPLERS
from .cells import Cells, Trials
from .claims import CLAIMS
from .claims.convergence import start_gap
from .grid import LARGE_START, MODELS
from .job import BASELINES, CLASSIFICATION, DATA, ERRATA, PERPLEXITY, TRACES, Job
from .published import BASELINE_ACCURACY, SIZES
from .verdicts import HOLDS, UNCLEAR, Comparison, verdict

Rows = Iterator[list[str]]


def _spread(trials: Trials, digits: int) -> str:
    values = list(trials.values())
    if not values:
        return ""
    sd = f" ± {np.std(values, ddof=1):,.{digits}f}" if len(values) > 1 else ""
    return f"{np.mean(values):,.{digits}f}{sd}"


def _measurement(comparisons: list[Comparison]) -> str:
    if not comparisons:
        return ""
    low, *_, high = sorted(2 * comparisons, key=lambda comparison: comparison.mean)
    ends = dict.fromkeys(_spread(end.ratios, 3) for end in (low, high))
    findings = Counter(comparison.finding for comparison in comparisons)
    unclear = f", {findings[UNCLEAR]} unclear" * (UNCLEAR in findings)
    return f"{findings[HOLDS]} of {len(comparisons)} hold{unclear}: {' to '.join(ends)}"


def claims(cells: Cells) -> Rows:
    yield ["Claim", "Place", "Criterion", "Measured", "Verdict"]
    for claim in CLAIMS:
        found = claim.comparisons(cells)
        yield [claim.text, claim.place, claim.criterion, _measurement(found), verdict(found)]


def comparisons(cells: Cells) -> Rows:
    yield ["Claim", "Where", "Ratio", "Trials", "Finding"]
    for claim in CLAIMS:
        for c in claim.comparisons(cells):
            yield [claim.name, c.where, _spread(c.ratios, 3), str(len(c.ratios)), c.finding]


def data(cells: Cells) -> Rows:
    names = ("covariates", "samples", "tokens")
    yield ["Corpus", *map(str.capitalize, names), "Mean length"]
    for job in cells.settings(DATA):
        ours = {name: int(cells.mean(job, name)) for name in names}
        printed = SIZES.get(job.corpus, ours)
        sizes = [
            f"{n:,}" + f" (paper: {printed[name]:,})" * (n != printed[name])
            for name, n in ours.items()
        ]
        yield [job.corpus, *sizes, f"{ours['tokens'] / ours['samples']:,.0f}"]


def _size(cells: Cells, job: Job) -> str:
    return f"{len(cells.values(job, 'seconds'))} × {job.sweeps:,}"


def perplexity(cells: Cells) -> Rows:
    heading = ["Corpus", "Training", "η", "Model", "Trials × sweeps"]
    yield [*heading, "Perplexity", "K⁺", "Drift of K⁺", "Seconds"]
    jobs = cells.settings(PERPLEXITY)
    for job in sorted(jobs, key=lambda j: (j.corpus, j.percent, -j.eta, MODELS.index(j.model))):
        digits = {"perplexity": 1, "active_factors": 0, "drift": 2, "seconds": 0}
        values = [_spread(cells.values(job, name), n) for name, n in digits.items()]
        yield [job.corpus, f"{job.percent}%", f"{job.eta}", job.model, _size(cells, job), *values]


def traces(cells: Cells) -> Rows:
    heading = ["Corpus", "Model", "Sampler", "Trials × sweeps"]
    yield [*heading, "K⁺, small start", "K⁺, large start", "Mean gap in ln K⁺"]
    for series in cells.series(TRACES, "factors"):
        job, by_start = series[-1], {job.factors == LARGE_START: job for job in series}
        active = [
            _spread(cells.values(by_start[large], "active_factors"), 0) if large in by_start else ""
            for large in (False, True)
        ]
        gap = _spread(start_gap(cells, job), 2)
        yield [job.corpus, job.model, job.sampler, _size(cells, job), *active, gap]


def baselines(cells: Cells) -> Rows:
    yield ["Task", "Features", "Accuracy, %", "The paper's", "Difference"]
    for job in cells.settings(CLASSIFICATION):
        if job.model in BASELINES:
            ours = cells.mean(job, "accuracy")
            printed = BASELINE_ACCURACY.get((job.corpus, job.model))
            beside = [f"{printed}", f"{ours - printed:+.1f}"] if printed else ["", ""]
            yield [job.corpus, job.model, f"{ours:.1f}", *beside]


def classification(cells: Cells) -> Rows:
    yield [
        "Task",
        "K",
        "Model",
        "Trials × sweeps",
        "Accuracy, %",
        "K⁺",
        "Effective",
        "Drift",
        "η",
        "log₂ C",
    ]
    jobs = [job for job in cells.settings(CLASSIFICATION) if job.model in (HGNBP, PFA)]
    for job in sorted(jobs, key=lambda job: (job.corpus, job.factors, MODELS.index(job.model))):
        digits = {
            "accuracy": 1,
            "active_factors": 0,
            "effective_factors": 0,
            "drift": 2,
            "eta": 4,
            "log2_c": 0,
        }
        values = [_spread(cells.values(job, name), n) for name, n in digits.items()]
        yield [
            job.corpus,
            str(job.factors),
            f"{job.model} {job.variant}".strip(),
            _size(cells, job),
            *values,
        ]


def difference(ours: Trials, base: Trials) -> str:
    """Of the means, with Welch's 95% interval. The chains are independent."""
    if min(len(ours), len(base)) < 2:
        return ""
    test = stats.ttest_ind(list(ours.values()), list(base.values()), equal_var=False)
    low, high = test.confidence_interval()
    return f"{(low + high) / 2:+.1f} ({low:+.1f} to {high:+.1f})" if math.isfinite(low) else ""


def errata(cells: Cells) -> Rows:
    heading = ["Corpus", "Sampler", "Variant", "Chains × sweeps"]
    yield [
        *heading,
        "K⁺",
        "Change (95% interval)",
        "Perplexity",
        "Change (95% interval)",
        "γ0",
        "Drift",
    ]
    jobs = cells.settings(ERRATA)
    for job in sorted(jobs, key=lambda job: (job.corpus, SAMPLERS[HGNBP].index(job.sampler))):
        row = [job.corpus, job.sampler, job.variant or "as we fit", _size(cells, job)]
        for name in ("active_factors", "perplexity"):
            ours, base = (cells.values(j, name) for j in (job, replace(job, variant="")))
            row += [_spread(ours, 1), difference(ours, base) if job.variant else ""]
        yield [
            *row,
            _spread(cells.values(job, "gamma0"), 1),
            _spread(cells.values(job, "drift"), 2),
        ]
