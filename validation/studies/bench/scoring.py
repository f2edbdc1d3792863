"""The CPU time of `nbfa transform` and the error of its scores, under one set of factors."""

import json
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from nbfa_fast import SparseCounts
from nbfa_fast.outputs.folder import MODEL
from nbfa_ref.types import Floats

from .baseline import BASELINE
from .processes import OUR_COMMAND, Command, written_counts
from .timing import TIMES, Figure
from .workload import Workload

_OURS = "nbfa"
_FITTING_SWEEPS = 200
_REPLICATES = 2
# Long runs show the bias, which replicates share. They are affordable only for some samples.
_LONG_SWEEPS = 10_000
_MOST_SAMPLES_IN_LONG_RUNS = 200


@dataclass(frozen=True)
class _Scorer:
    command: Command
    model: Path

    def _copy_of_model(self, seed: int, n_sweeps: int | None) -> Path:
        """`nbfa transform` takes its seed from the model, and at 9366146 also its sweeps."""
        with np.load(self.model) as stored:
            arrays = dict(stored)
        header = json.loads(arrays["header"].tobytes())
        header["settings"]["seed"] = seed
        header["estimator"] = {"transform_iter": n_sweeps, "named": True} if n_sweeps else {}
        arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
        copy = self.model.parent.with_name(MODEL)
        np.savez(copy, **arrays)
        return copy

    def score(
        self, counts: Sequence[str | Path], seed: int, n_sweeps: int | None = None
    ) -> tuple[float, Floats]:
        """The CPU seconds and the scores (J, K). Without `n_sweeps`, by the command's default."""
        model = self._copy_of_model(seed, n_sweeps)
        out = model.with_name("transformed.csv")
        options = ("--threads", 1, "--out", out, "--overwrite")
        usage = self.command.run("transform", *options, model, *counts)
        return usage.cpu_seconds, pd.read_csv(out, index_col=0).to_numpy(float)


def error_between(replicates: Floats) -> float:
    """The root mean square deviation of a score from its mean, from (replicates, J, K)."""
    return float(np.sqrt(replicates.var(axis=0, ddof=1).mean()))


def error_against(replicates: Floats, first: Floats, second: Floats) -> float:
    """The root mean square error of a score, with its bias, from two long runs (J, K).

    The long runs are independent, so their own errors leave the mean of this product unchanged.
    """
    mean_square = ((replicates - first) * (replicates - second)).mean()
    return float(np.sqrt(max(mean_square, 0)))


def _figures(name: str, unit: str, values: dict[str, list[float]]) -> Iterator[Figure]:
    for whose, own in values.items():
        yield Figure.of(f"{name}, {whose}", unit, own)
    if BASELINE in values and all(values[BASELINE]):
        ratio = np.divide(values[_OURS], values[BASELINE])
        yield Figure.of(f"{name}, as a share of the {BASELINE}'s", TIMES, ratio)


def scoring(work: Workload) -> Iterator[Figure]:
    """The baseline, if there is one, fits the model and makes the long runs."""
    commands = {_OURS: OUR_COMMAND}
    if work.baseline:
        commands[BASELINE] = work.baseline.command
    judge = BASELINE if work.baseline else _OURS
    n_samples = work.data.n_samples
    rng = np.random.default_rng(work.seed)
    some = np.sort(rng.permutation(n_samples)[:_MOST_SAMPLES_IN_LONG_RUNS])
    seeds = iter(rng.integers(2**32, size=(len(commands) + 1) * _REPLICATES).tolist())

    with tempfile.TemporaryDirectory() as folder:
        fitted = Path(folder, "fit")
        counts = work.fit_arguments
        options = ("--chains", 1, "--iterations", _FITTING_SWEEPS, "--eta", work.eta)
        commands[judge].run("fit", *options, "--seed", work.seed, "--out", fitted, *counts)
        scorers = {whose: _Scorer(command, fitted / MODEL) for whose, command in commands.items()}

        part = SparseCounts.from_matrix(work.data.to_matrix()[:, some])
        part_counts = ("--by-position", written_counts(part, folder))
        long_runs = [scorers[judge].score(part_counts, next(seeds), _LONG_SWEEPS) for _ in range(2)]
        (_, first), (_, second) = long_runs
        if work.baseline:
            scorers[_OURS].score(part_counts, work.seed)  # so that ours is compiled too

        seconds: dict[str, list[float]] = {whose: [] for whose in scorers}
        scores: dict[str, list[Floats]] = {whose: [] for whose in scorers}
        order = list(scorers)
        for _ in range(_REPLICATES):
            for whose in order:
                cpu_seconds, replicate = scorers[whose].score(counts, next(seeds))
                seconds[whose].append(cpu_seconds)
                scores[whose].append(replicate)
            order.reverse()

    replicates = {whose: np.array(own) for whose, own in scores.items()}
    noise = {whose: [error_between(own)] for whose, own in replicates.items()}
    error = {
        whose: [error_against(own[:, some], first, second)] for whose, own in replicates.items()
    }
    if work.baseline:
        speed = np.divide(seconds[BASELINE], seconds[_OURS])
        yield Figure.of(f"speed in CPU time, against {BASELINE}", TIMES, speed)
    for whose, own_seconds in seconds.items():
        yield Figure.of(f"CPU time, {whose}", "s", own_seconds)
    yield from _figures("error between replicates", "", noise)
    yield from _figures("error against long runs", "", error)
    yield Figure.of("factors", "", [first.shape[1]])
