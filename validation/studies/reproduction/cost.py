"""What jobs would cost, from those that have run."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from .classification import LOG2_C
from .job import BASELINES, CLASSIFICATION, DATA, Job, JobResult


def _kind(job: Job) -> tuple[bool, str]:
    return job.experiment == CLASSIFICATION, job.model


def _units(job: Job) -> int:
    return len(LOG2_C[:: job.c_step]) if job.model in BASELINES else job.sweeps


def _predictors(job: Job, corpora: Sequence[str]) -> list[float]:
    indicators = [float(job.corpus == corpus) for corpus in corpora]
    if job.experiment == CLASSIFICATION:
        return [*indicators, math.log(job.factors or 1)]
    return [*indicators, math.log(job.eta), math.log(job.percent)]


def estimated_seconds(jobs: Iterable[Job], results: Iterable[JobResult]) -> float | None:
    """Of CPU time, or None if a job's model and corpus have not run.

    For each model, the time of a sweep is fitted as a constant for the corpus, times powers of
    η and the training share, or of the fixed K.
    """
    jobs = [job for job in jobs if job.experiment != DATA]
    measured = [
        result for result in results if result.job.experiment != DATA and not result.job.variant
    ]
    total = 0.0
    for kind in sorted(set(map(_kind, jobs))):
        known = [result for result in measured if _kind(result.job) == kind]
        wanted = [job for job in jobs if _kind(job) == kind]
        corpora = sorted({result.job.corpus for result in known})
        if any(job.corpus not in corpora for job in wanted):
            return None
        design = [_predictors(result.job, corpora) for result in known]
        log_seconds = [math.log(result.seconds / _units(result.job)) for result in known]
        coefficients = np.linalg.lstsq(design, log_seconds)[0]
        total += sum(
            _units(job) * math.exp(coefficients @ _predictors(job, corpora)) for job in wanted
        )
    return total
