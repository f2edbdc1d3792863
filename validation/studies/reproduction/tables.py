"""The results as rows of text. The first row of each table is its heading."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from nbfa_ref.declarations import HGNBP, SAMPLERS

from .claims import CLAIMS
from .claims.convergence import start_gap
from .grid import LARGE_START, MODELS, SMALL_START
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
from .reruns import Rerun
from .result_grid import ResultGrid, Trials
from .verdicts import Claim

Rows = Iterator[list[str]]


def spread(trials: Trials, digits: int) -> str:
    values = list(trials.values())
    if not values:
        return ""
    sd = f" ± {np.std(values, ddof=1):,.{digits}f}" if len(values) > 1 else ""
    return f"{np.mean(values):,.{digits}f}{sd}"


def _spreads(results: ResultGrid, job: Job, digits: dict[str, int]) -> list[str]:
    """A cell for each named quantity, with so many digits."""
    return [spread(results.values(job, name), digits[name]) for name in digits]


def comparisons(results: ResultGrid, claims: Iterable[Claim] = CLAIMS) -> Rows:
    yield ["Claim", "Where", "Ratio", "Trials", "Finding"]
    for claim in claims:
        for contrast in claim.comparisons(results):
            ratios = contrast.ratios
            yield [
                claim.name,
                contrast.where,
                spread(ratios, 3),
                str(len(ratios)),
                contrast.finding,
            ]


def _as_text(words: str) -> str:
    """A stored file's words, for a cell of a table in Markdown."""
    return re.sub(r"[\\`*_\[\]<>|&]", r"\\\g<0>", " ".join(words.split()))


def release_of(result: JobResult) -> str:
    """The version and the short commit that ran the job, as text for Markdown."""
    version = result.manifest.get("environment", {}).get("nbfa", "unknown")
    digest, plus, changes = (result.manifest.get("commit") or "unknown").partition("+")
    return _as_text(f"{version} ({digest[:7]}{plus}{changes})")


def origins(results: Iterable[JobResult]) -> Rows:
    yield ["Version and commit", "Processor", "Experiments", "Jobs", "CPU hours"]
    groups = defaultdict(list)
    for result in results:
        groups[release_of(result), result.manifest.get("cpu", "unknown")].append(result)
    for (release, processor), group in sorted(groups.items()):
        experiments = ", ".join(sorted({result.job.experiment for result in group}))
        hours = sum(result.seconds for result in group) / 3600
        yield [release, _as_text(processor), experiments, str(len(group)), f"{hours:.2f}"]


def data(results: ResultGrid) -> Rows:
    names = ("covariates", "samples", "tokens")
    yield ["Corpus", *map(str.capitalize, names), "Mean length"]
    for job in results.settings(DATA):
        ours = {name: int(results.mean(job, name)) for name in names}
        printed = SIZES.get(job.corpus, ours)
        sizes = []
        for name in names:
            cell = f"{ours[name]:,}"
            if ours[name] != printed[name]:
                cell += f" (paper: {printed[name]:,})"
            sizes.append(cell)
        yield [job.corpus, *sizes, f"{ours['tokens'] / ours['samples']:,.0f}"]


def _size(results: ResultGrid, job: Job) -> str:
    return f"{len(results.values(job, 'seconds'))} × {job.sweeps:,}"


_FIT = ("Corpus", "Training", "η", "Model", "Trials × sweeps")
_CLASSIFIER = ("Task", "K", "Model", "Trials × sweeps")
# The heading and the digits of each quantity that a rerun shows on both sides.
_COMPARED = {
    "active_factors": ("K⁺", 0),
    "perplexity": ("Perplexity", 1),
    "seconds": ("Seconds", 0),
    "drift": ("Drift", 2),
    "accuracy": ("Accuracy", 1),
    "eta": ("η", 4),
}


def _order_of_fits(job: Job) -> tuple[str, int, float, int]:
    return job.corpus, job.percent, -job.eta, MODELS.index(job.model)


def _order_of_classifiers(job: Job) -> tuple[str, int, int]:
    return job.corpus, job.factors, MODELS.index(job.model)


def _fits(results: ResultGrid) -> Iterator[tuple[Job, list[str]]]:
    """Each setting of §6.1, with its cells under the headings `_FIT`."""
    jobs = results.settings(PERPLEXITY)
    for job in sorted(jobs, key=_order_of_fits):
        yield job, [job.corpus, f"{job.percent}%", f"{job.eta}", job.model, _size(results, job)]


def _classifiers(results: ResultGrid) -> Iterator[tuple[Job, list[str]]]:
    """Each setting of §6.2 that learns its features, with its cells under `_CLASSIFIER`."""
    jobs = [job for job in results.settings(CLASSIFICATION, variant="") if job.model in MODELS]
    for job in sorted(jobs, key=_order_of_classifiers):
        yield job, [job.corpus, str(job.factors), job.model, _size(results, job)]


def perplexity(results: ResultGrid) -> Rows:
    yield [*_FIT, "Perplexity", "K⁺", "Seconds"]
    digits = {"perplexity": 1, "active_factors": 0, "seconds": 0}
    for job, row in _fits(results):
        yield row + _spreads(results, job, digits)


def settling(results: ResultGrid) -> Rows:
    yield [*_FIT, "K⁺ in each quarter of the run", "Drift"]
    for job, row in _fits(results):
        trials = results.values(job, "quarters").values()
        means = np.mean([trial["active_factors"] for trial in trials], axis=0)
        quarters = ", ".join(f"{mean:,.0f}" for mean in means)
        yield [*row, quarters, spread(results.values(job, "drift"), 2)]


def _side_by_side(
    rerun: Rerun,
    heading: Iterable[str],
    settings: Iterable[tuple[Job, list[str]]],
    names: Sequence[str],
) -> Rows:
    columns = product(names, rerun.sides)
    yield [*heading, *(f"{_COMPARED[name][0]}, {_as_text(side)}" for name, side in columns)]
    for job, row in settings:
        if job not in rerun.anew:
            continue
        for name, results in product(names, (rerun.paper, rerun.repeated)):
            row.append(spread(results.values(job, name), digits=_COMPARED[name][1]))
        yield row


def truncations(rerun: Rerun) -> Rows:
    names = ("active_factors", "perplexity", "seconds")
    return _side_by_side(rerun, _FIT, _fits(rerun.repeated), names)


def perplexity_by_start(rerun: Rerun) -> Rows:
    names = ("active_factors", "perplexity", "drift")
    return _side_by_side(rerun, _FIT, _fits(rerun.repeated), names)


def classification_by_start(rerun: Rerun) -> Rows:
    return _side_by_side(rerun, _CLASSIFIER, _classifiers(rerun.repeated), ("accuracy", "eta"))


def comparisons_by_start(rerun: Rerun) -> Rows:
    return comparisons(rerun.repeated, [claim for claim in CLAIMS if not claim.why_one_start])


def traces(results: ResultGrid) -> Rows:
    heading = ["Corpus", "Model", "Sampler", "Trials × sweeps"]
    yield [*heading, "K⁺, small start", "K⁺, large start", "Mean gap in ln K⁺"]
    for series in results.series(TRACES, "factors"):
        job = series[-1]
        active = []
        for start in (SMALL_START, LARGE_START):
            trials = results.values(replace(job, factors=start), "active_factors")
            active.append(spread(trials, 0))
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
    yield [*_CLASSIFIER, "Accuracy, %", "K⁺", "Effective", "Drift", "η", "log₂ C"]
    digits = {
        "accuracy": 1,
        "active_factors": 0,
        "effective_factors": 0,
        "drift": 2,
        "eta": 4,
        "log2_c": 0,
    }
    for job, row in _classifiers(results):
        yield row + _spreads(results, job, digits)


def difference(ours: Trials, base: Trials) -> str:
    """Of the means, with Welch's 95% interval. The chains are independent."""
    from statsmodels.stats.weightstats import CompareMeans, DescrStatsW  # a second to import

    first = np.array(list(ours.values()))
    second = np.array(list(base.values()))
    if len(first) < 2 or len(second) < 2:
        return ""
    if np.ptp(first) == 0 and np.ptp(second) == 0:
        return ""
    # SciPy's test warns when one side has no spread, as accuracies often do.
    means = CompareMeans(DescrStatsW(first), DescrStatsW(second))
    low, high = means.tconfint_diff(usevar="unequal")
    return f"{(low + high) / 2:+.1f} ({low:+.1f} to {high:+.1f})"


def starts(results: ResultGrid) -> Rows:
    sides = product(("η", "Accuracy"), STARTING_ETA.values())
    heading = [f"{name} from {eta:g}" for name, eta in sides]
    yield [*_CLASSIFIER, *heading, "Change (95% interval)"]
    jobs = results.settings(CLASSIFICATION, variant=ETA_FROM_ONE)
    for job in sorted(jobs, key=_order_of_classifiers):
        base = replace(job, variant="")
        accuracy = results.values(job, "accuracy")
        base_accuracy = results.values(base, "accuracy")
        yield [
            job.corpus,
            str(job.factors),
            job.model,
            f"{_size(results, base)} and {_size(results, job)}",
            spread(results.values(base, "eta"), 4),
            spread(results.values(job, "eta"), 4),
            spread(base_accuracy, 1),
            spread(accuracy, 1),
            difference(accuracy, base_accuracy),
        ]


def errata(results: ResultGrid) -> Rows:
    yield [
        "Corpus",
        "Sampler",
        "Variant",
        "Chains × sweeps",
        "K⁺",
        "Change (95% interval)",
        "Perplexity",
        "Change (95% interval)",
        "γ0",
        "Drift",
    ]
    jobs = results.settings(ERRATA)
    samplers = list(SAMPLERS[HGNBP])
    for job in sorted(jobs, key=lambda job: (job.corpus, samplers.index(job.sampler))):
        row = [job.corpus, job.sampler, job.variant or "as we fit", _size(results, job)]
        for name in ("active_factors", "perplexity"):
            ours = results.values(job, name)
            base = results.values(replace(job, variant=""), name)
            row.append(spread(ours, 1))
            row.append(difference(ours, base) if job.variant else "")
        yield row + _spreads(results, job, {"gamma0": 1, "drift": 2})
