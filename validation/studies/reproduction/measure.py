"""Runs one job, wherever it lands."""

import json
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from nbfa_fast import SparseCounts
from nbfa_fast.fitting.fit import Fit

from ...runtime.provenance import origin
from .classification import baseline_features, classify, learned_features
from .corpora import corpus_counts, labelled_sets
from .fits import BadCheckpoint, fit_values, run_fit
from .job import CLASSIFICATION, DATA, Job, JobResult
from .newsgroups import Labelled
from .sources import verified_checksums

Sets = tuple[Labelled, Labelled] | None


def _features(job: Job, fit: Fit | None, part: Labelled) -> Any:
    return learned_features(fit, part) if fit else baseline_features(job.model, part)


def _values(
    job: Job, seeds: dict[str, int], counts: SparseCounts, sets: Sets, fit: Fit | None
) -> dict[str, Any]:
    if job.experiment == DATA:
        return {
            "covariates": counts.n_covariates,
            "samples": counts.n_samples,
            "tokens": counts.n_tokens,
        }
    values = fit_values(job, fit) if fit else {}
    if sets:
        train_set, test_set = sets
        train = _features(job, fit, train_set), train_set.labels
        test = _features(job, fit, test_set), test_set.labels
        values |= classify(train, test, job.c_step, seeds["split"])
    return values


def _load_kernels(job: Job, seeds: dict[str, int], counts: SparseCounts) -> None:
    """A few sweeps on a corner of the data, so that the clock sees no compilation."""
    corner = SparseCounts.from_matrix(counts.to_matrix()[:50, :5].toarray() + 2)
    fit = run_fit(replace(job, sweeps=10, factors=2), corner, seeds)
    if job.experiment == CLASSIFICATION:
        learned_features(fit, Labelled(corner.to_matrix().T, np.zeros(5, np.int64)))


def checkpoint_of(job: Job, seed: int, out: Path) -> Path:
    return out / f"job-{job.seeds(seed)['chain']:012x}.npz"


def measure(folder: Path | None, seed: int, job: Job, out: Path | None = None) -> JobResult:
    checksums = verified_checksums([job.corpus], folder)
    seeds = job.seeds(seed)
    packages = ["scikit-learn"] if job.experiment == CLASSIFICATION else []
    about = origin(*packages) | {"data_sha256": checksums}
    counts = corpus_counts(job.corpus, folder)
    sets = labelled_sets(job.corpus, folder) if job.experiment == CLASSIFICATION else None
    fit = None
    if job.sweeps:
        _load_kernels(job, seeds, counts)
        checkpoint = checkpoint_of(job, seed, out) if out else None
        fit = run_fit(job, counts, seeds, checkpoint)
    started = time.thread_time()
    values = _values(job, seeds, counts, sets, fit)
    seconds = time.thread_time() - started
    if fit:
        seconds += fit.chains[0].seconds
    return JobResult(job, seeds=seeds, values=values, seconds=round(seconds, 3), manifest=about)


def measure_or_explain(
    folder: Path | None, seed: int, job: Job, out: Path | None = None
) -> JobResult | str:
    """A job is seeded, so one that raised would stop every later run at the same place."""
    try:
        result = measure(folder, seed, job, out)
        json.dumps(result.values, allow_nan=False)
    except BadCheckpoint:
        raise
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    return result
