"""Results by setting, with the trials of each side by side."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from .job import DEFAULT_START, EXACT, Job, JobResult

Trials: TypeAlias = dict[int, Any]
# The seconds that may be compared within a trial: those on the processor that ran most of it.
TIME = "time"


def _timed_together(job: Job) -> tuple[str, str, int]:
    return job.experiment, job.corpus, job.trial


def _late_growth(trials: Iterable[JobResult]) -> dict[str, float]:
    """Of each quantity's mean over the trials: its last quarter divided by the one before."""
    by_trial = [result.values.get("quarters", {}) for result in trials]
    growth = {}
    for name in by_trial[0]:
        third, fourth = np.mean([quarters[name] for quarters in by_trial], axis=0)[2:]
        if third:
            growth[name] = fourth / third
    return growth


class ResultGrid:
    """A setting is a job with its trial set to 0."""

    def __init__(self, results: Iterable[JobResult]) -> None:
        """It leaves out the fits that repeat others, which a `Rerun` takes."""
        results = [result for result in results if result.job.variant not in (EXACT, DEFAULT_START)]
        self._read: set[Job] = set()
        self._trials: dict[Job, dict[int, JobResult]] = defaultdict(dict)
        self._processors: dict[tuple[str, str, int], Counter[str | None]] = defaultdict(Counter)
        for result in sorted(results, key=lambda result: result.job):
            self._trials[replace(result.job, trial=0)][result.job.trial] = result
            self._processors[_timed_together(result.job)][result.manifest.get("cpu")] += 1

    @cached_property
    def drifted(self) -> "ResultGrid":
        """As if each setting's trend between its last two quarters went on for two more."""
        results = []
        for trials in self._trials.values():
            growth = _late_growth(trials.values())
            for result in trials.values():
                moved = {name: result.values[name] * growth[name] ** 2 for name in growth}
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
        """Those of an experiment whose fields have the given values."""
        jobs = [job for job in self._trials if job.experiment == experiment]
        for name, value in equal.items():
            jobs = [job for job in jobs if getattr(job, name) == value]
        return jobs

    def values(self, setting: Job, name: str) -> Trials:
        """Empty if that setting has not run, or ran in a release that did not store this."""
        trials = self._trials.get(setting, {})
        if trials:
            self._read.add(setting)
        values = {}
        for trial, result in trials.items():
            if name == "seconds" or (name == TIME and self._is_timed_alike(result)):
                values[trial] = result.seconds
            elif name in result.values:
                values[trial] = result.values[name]
        return values

    def _is_timed_alike(self, result: JobResult) -> bool:
        processors = self._processors[_timed_together(result.job)]
        usual, _ = processors.most_common(1)[0]
        return result.manifest.get("cpu") == usual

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
