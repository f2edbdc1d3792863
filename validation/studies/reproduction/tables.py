"""The results as rows of text. The first row of each table is its heading."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from nbfa_ref.declarations import HGNBP, PFA, SAMPLERS

from .claims import CLAIMS
from .claims.convergence import start_gap
from .grid import LARGE_START, MODELS
from .job import (
    BASELINES,
    CLASSIFICATION,
    DATA,
    ERRATA,
    ETA_FROM_ONE,
    PERPLEXITY,
    STARTING_ETA,
    TRACES,
    Job,
    JobResult,
)
from .published import BASELINE_ACCURACY, SIZES
from .result_grid import ByTruncation, ResultGrid, Trials

Rows = Iterator[list[str]]


def spread(trials: Trials, digits: int) -> str:
    values = list(trials.values())
    if not values:
        return ""
    sd = f" ± {np.std(values, ddof=1):,.{digits}f}" if len(values) > 1 else ""
    return f"{np.mean(values):,.{digits}f}{sd}"


def comparisons(results: ResultGrid) -> Rows:
    yield ["Claim", "Where", "Ratio", "Trials", "Finding"]
    for claim in CLAIMS:
        for c in claim.comparisons(results):
            yield [claim.name, c.where, spread(c.ratios, 3), str(len(c.ratios)), c.finding]


def _as_text(words: str) -> str:
    """A stored file's words, for a cell of a table in Markdown."""
    return re.sub(r"[\\`*_\[\]<>|&]", r"\\\g<0>", " ".join(words.split()))


def origins(results: Iterable[JobResult]) -> Rows:
    yield ["Commit", "Processor", "Experiments", "Jobs", "CPU hours"]
    groups = defaultdict(list)
    for result in results:
        commit, changed, changes = (result.manifest.get("commit") or "unknown").partition("+")
        groups[commit[:7] + changed + changes, result.manifest.get("cpu", "unknown")].append(result)
    for origin, group in sorted(groups.items()):
        experiments = ", ".join(sorted({result.job.experiment for result in group}))
        hours = sum(result.seconds for result in group) / 3600
        yield [*map(_as_text, origin), experiments, str(len(group)), f"{hours:.2f}"]


def data(results: ResultGrid) -> Rows:
    names = ("covariates", "samples", "tokens")
    yield ["Corpus", *map(str.capitalize, names), "Mean length"]
    for job in results.settings(DATA):
        ours = {name: int(results.mean(job, name)) for name in names}
        printed = SIZES.get(job.corpus, ours)
        sizes = [
            f"{n:,}" + f" (paper: {printed[name]:,})" * (n != printed[name])
            for name, n in ours.items()
        ]
        yield [job.corpus, *sizes, f"{ours['tokens'] / ours['samples']:,.0f}"]


def _size(results: ResultGrid, job: Job) -> str:
    return f"{len(results.values(job, 'seconds'))} × {job.sweeps:,}"


_FIT = ("Corpus", "Training", "η", "Model", "Trials × sweeps")


def _fits(results: ResultGrid) -> Iterator[tuple[Job, list[str]]]:
    """Each setting of §6.1, with its cells under the headings `_FIT`."""
    jobs = results.settings(PERPLEXITY)
    for job in sorted(jobs, key=lambda j: (j.corpus, j.percent, -j.eta, MODELS.index(j.model))):
        yield job, [job.corpus, f"{job.percent}%", f"{job.eta}", job.model, _size(results, job)]


def perplexity(results: ResultGrid) -> Rows:
    yield [*_FIT, "Perplexity", "K⁺", "Seconds"]
    digits = {"perplexity": 1, "active_factors": 0, "seconds": 0}
    for job, row in _fits(results):
        yield row + [spread(results.values(job, name), n) for name, n in digits.items()]


def settling(results: ResultGrid) -> Rows:
    yield [*_FIT, "K⁺ in each quarter of the run", "Drift"]
    for job, row in _fits(results):
        trials = results.values(job, "quarters").values()
        means = np.mean([trial["active_factors"] for trial in trials], axis=0)
        quarters = ", ".join(f"{mean:,.0f}" for mean in means)
        yield [*row, quarters, spread(results.values(job, "drift"), 2)]


def truncations(both: ByTruncation) -> Rows:
    digits = {"active_factors": 0, "perplexity": 1, "seconds": 0}
    sides = product(("K⁺", "Perplexity", "Seconds"), ("K\\* = 20", "exact"))
    yield [*_FIT, *map(", ".join, sides)]
    for job, row in _fits(both.exact):
        if job.model != PFA:
            yield row + [spread(one.values(job, x), n) for x, n in digits.items() for one in both]


def traces(results: ResultGrid) -> Rows:
    heading = ["Corpus", "Model", "Sampler", "Trials × sweeps"]
    yield [*heading, "K⁺, small start", "K⁺, large start", "Mean gap in ln K⁺"]
    for series in results.series(TRACES, "factors"):
        job, by_start = series[-1], {job.factors == LARGE_START: job for job in series}
        active = [
            spread(results.values(by_start[large], "active_factors"), 0)
            if large in by_start
            else ""
            for large in (False, True)
        ]
        gap = spread(start_gap(results, job), 2)
        yield [job.corpus, job.model, job.sampler, _size(results, job), *active, gap]


def baselines(results: ResultGrid) -> Rows:
    yield ["Task", "Features", "Accuracy, %", "The paper's", "Difference"]
    for job in results.settings(CLASSIFICATION):
        if job.model in BASELINES:
            ours = results.mean(job, "accuracy")
            printed = BASELINE_ACCURACY.get((job.corpus, job.model))
            beside = [f"{printed}", f"{ours - printed:+.1f}"] if printed else ["", ""]
            yield [job.corpus, job.model, f"{ours:.1f}", *beside]


def classification(results: ResultGrid) -> Rows:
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
    jobs = [job for job in results.settings(CLASSIFICATION, variant="") if job.model in MODELS]
    for job in sorted(jobs, key=lambda job: (job.corpus, job.factors, MODELS.index(job.model))):
        digits = {
            "accuracy": 1,
            "active_factors": 0,
            "effective_factors": 0,
            "drift": 2,
            "eta": 4,
            "log2_c": 0,
        }
        values = [spread(results.values(job, name), n) for name, n in digits.items()]
        yield [job.corpus, str(job.factors), job.model, _size(results, job), *values]


def difference(ours: Trials, base: Trials) -> str:
    """Of the means, with Welch's 95% interval. The chains are independent."""
    from statsmodels.stats.weightstats import CompareMeans, DescrStatsW  # a second to import

    samples = [np.array(list(trials.values())) for trials in (ours, base)]
    if min(map(len, samples)) < 2 or not any(map(np.ptp, samples)):
        return ""
    # SciPy's test warns when one side has no spread, as accuracies often do.
    means = CompareMeans(*map(DescrStatsW, samples))
    low, high = means.tconfint_diff(usevar="unequal")
    return f"{(low + high) / 2:+.1f} ({low:+.1f} to {high:+.1f})"


def starts(results: ResultGrid) -> Rows:
    sides = product(("η", "Accuracy"), STARTING_ETA.values())
    heading = [f"{name} from {eta:g}" for name, eta in sides]
    yield ["Task", "K", "Model", "Trials × sweeps", *heading, "Change (95% interval)"]
    jobs = results.settings(CLASSIFICATION, variant=ETA_FROM_ONE)
    for job in sorted(jobs, key=lambda job: (job.corpus, job.factors, MODELS.index(job.model))):
        started = [replace(job, variant=start) for start in STARTING_ETA]
        etas, accuracies = (
            [results.values(each, name) for each in started] for name in ("eta", "accuracy")
        )
        yield [
            *(job.corpus, str(job.factors), job.model),
            " and ".join(_size(results, each) for each in started),
            *(spread(trials, 4) for trials in etas),
            *(spread(trials, 1) for trials in accuracies),
            difference(*reversed(accuracies)),
        ]


def errata(results: ResultGrid) -> Rows:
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
    jobs = results.settings(ERRATA)
    for job in sorted(jobs, key=lambda job: (job.corpus, list(SAMPLERS[HGNBP]).index(job.sampler))):
        row = [job.corpus, job.sampler, job.variant or "as we fit", _size(results, job)]
        for name in ("active_factors", "perplexity"):
            ours, base = (results.values(j, name) for j in (job, replace(job, variant="")))
            row += [spread(ours, 1), difference(ours, base) if job.variant else ""]
        yield [
            *row,
            spread(results.values(job, "gamma0"), 1),
            spread(results.values(job, "drift"), 2),
        ]
