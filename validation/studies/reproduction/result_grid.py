"""Results by setting, with the trials of each side by side."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from .job import EXACT, PERPLEXITY, Job, JobResult

Trials: TypeAlias = dict[int, Any]


def _is_exact_anyway(job: Job) -> bool:
    return job.experiment == PERPLEXITY and job.sampler == "collapsed"


class ResultGrid:
    """A setting is a job with its trial set to 0."""

    def __init__(self, results: Iterable[JobResult], *, exact: bool = False) -> None:
        """If `exact`, the fits with the exact truncation take the place of those with K* = 20."""
        if exact:
            results = [
                replace(result, job=replace(result.job, variant=""))
                for result in results
                if result.job.variant == EXACT or _is_exact_anyway(result.job)
            ]
        results = [result for result in results if result.job.variant != EXACT]
        self._read: set[Job] = set()
        self._trials: dict[Job, dict[int, JobResult]] = defaultdict(dict)
        for result in sorted(results, key=lambda result: result.job):
            self._trials[replace(result.job, trial=0)][result.job.trial] = result

    def drifted(self) -> "ResultGrid":
        """As if each setting's trend between its last two quarters went on for two more."""
        results = []
        for trials in self._trials.values():
            quarters = [result.values.get("quarters", {}) for result in trials.values()]
            means = {name: np.mean([q[name] for q in quarters], axis=0) for name in quarters[0]}
            for result in trials.values():
                moved = {n: result.values[n] * (q[3] / q[2]) ** 2 for n, q in means.items() if q[2]}
                results.append(replace(result, values=result.values | moved))
        return ResultGrid(results)

    @contextmanager
    def watched(self) -> Iterator[list[Job]]:
        """Afterwards, the list holds the settings whose values were read."""
        read: list[Job] = []
        self._read.clear()
        yield read
        read += sorted(self._read)

    def settings(self, experiment: str, **equal: object) -> list[Job]:
        return [
            job
            for job in self._trials
            if job.experiment == experiment and all(getattr(job, n) == v for n, v in equal.items())
        ]

    def values(self, setting: Job, name: str) -> Trials:
        """Empty if that setting has not run."""
        trials = self._trials.get(setting, {})
        self._read.update([setting] * bool(trials))
        return {t: (r.values | {"seconds": r.seconds})[name] for t, r in trials.items()}

    def mean(self, setting: Job, name: str) -> Any:
        values = list(self.values(setting, name).values())
        return np.mean(values, axis=0) if values else np.nan

    def series(self, experiment: str, over: str, **equal: object) -> list[list[Job]]:
        """Groups of settings that differ only in `over`, each in its rising order."""
        groups = defaultdict(list)
        for job in self.settings(experiment, **equal):
            groups[replace(job, **{over: 0})].append(job)  # type: ignore[arg-type]
        return list(groups.values())


def ratio(above: Trials, below: Trials) -> Trials:
    """Trial by trial, for those that both have."""
    return {trial: above[trial] / below[trial] for trial in above if trial in below}
