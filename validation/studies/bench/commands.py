"""The memory and the start-up time of the real command, each in a process of its own."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from nbfa_fast import SparseCounts
from nbfa_fast.fitting.settings import PAPER, Settings
from nbfa_fast.outputs.folder import CHECKPOINT

from ...runtime.errors import UsageError
from .baseline import BASELINE
from .processes import OUR_COMMAND, STATUS, Command, python, written_counts
from .timing import TIMES, Figure, interleave, repeated
from .workload import Workload

# Memory follows the number of draws that a fit keeps. A short one keeps a draw of each sweep after
# its burn-in, and so this one keeps as many as a fit of the default length.
_DROPPED = 3
_SWEEPS = _DROPPED + len(Settings.chosen({}).drawn)
_SHORT_CHAIN = ("--chains", 1, "--threads", 1, "--iterations", _SWEEPS, "--burn-in", _DROPPED)
# Scoring takes no more memory with more sweeps. At 9366146 they are as many as the fit's.
_SHORT_SCORING = ("--score-sweeps", 2)
_REHEARSAL = np.arange(300).reshape(30, 10) % 7


def require_status(study: str) -> None:
    if not STATUS.exists():
        raise UsageError(f"--study {study} reads /proc, so it runs only on Linux")


def _peak_of_fit(command: Command, work: Workload, *options: object) -> float:
    """In MB. A tiny fit comes first, as compilation can take more memory than the fit."""
    options = (*_SHORT_CHAIN, "--seed", work.seed, *options)
    with tempfile.TemporaryDirectory() as folder:
        command.run("fit", *options, written_counts(SparseCounts.from_matrix(_REHEARSAL), folder))
        counts = work.fit_arguments or (written_counts(work.data, folder),)
        return command.run("fit", *options, *counts).peak_megabytes


def _stored_fit(command: Command, work: Workload, *options: object) -> dict[str, float]:
    """The megabytes of a short fit with `--out`."""
    with tempfile.TemporaryDirectory() as folder:
        storing = ("--eta", work.eta, "--out", folder, "--overwrite")
        peak = _peak_of_fit(command, work, *storing, *options)
        return {"peak memory": peak, "checkpoint": Path(folder, CHECKPOINT).stat().st_size / 1e6}


def _beside_baseline(name: str, ours: float, theirs: float | None) -> Iterator[Figure]:
    yield Figure.of(name, "MB", [ours])
    if theirs is not None:
        yield Figure.of(f"{name}, {BASELINE}", "MB", [theirs])
        yield Figure.of(f"{name}, as a share of the {BASELINE}'s", TIMES, [ours / theirs])


def peak_memory(work: Workload) -> Iterator[Figure]:
    """Of one chain at K factors, and under the default truncation from K factors. Linux only."""
    require_status("memory")
    for fit, flag in [("a fit", "--factors"), ("an adaptive fit", "--initial-factors")]:
        options = (flag, work.factors, "--train-fraction", 0.8)
        ours = _peak_of_fit(OUR_COMMAND, work, *options)
        theirs = _peak_of_fit(work.baseline.command, work, *options) if work.baseline else None
        yield from _beside_baseline(f"peak of {fit} with held-out perplexity", ours, theirs)


def default_fit(work: Workload) -> Iterator[Figure]:
    """The peak memory and the checkpoint of `nbfa fit --chains 1 --out`."""
    ours = _stored_fit(OUR_COMMAND, work, *_SHORT_SCORING)
    theirs = _stored_fit(work.baseline.command, work) if work.baseline else {}
    for name, megabytes in ours.items():
        yield from _beside_baseline(f"{name} of a fit", megabytes, theirs.get(name))


def fit_without_warm_up(work: Workload) -> dict[str, float]:
    """As `default_fit`, for data on which the warm-up would be most of a study's time."""
    options = ("--start", PAPER, "--model", work.first_sampler.model)
    return _stored_fit(
        OUR_COMMAND, work, *_SHORT_SCORING, *options, "--sampler", work.first_sampler.name
    )


def _nbfa(*arguments: object) -> str:
    return python("-m", "nbfa_validation", *arguments)


def start_up(work: Workload) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        _nbfa("simulate", "--covariates", 100, "--samples", 50, "--out", folder)
        small_fit = ("fit", Path(folder, "counts.dat"), "--iterations", 200, "--chains", 1)
        contenders = {
            "nbfa --help": repeated(_nbfa, "--help"),
            "200 sweeps of a 100 × 50 matrix": repeated(_nbfa, *small_fit),
        }
        for name, seconds in interleave(contenders, min(work.rounds, 5)).items():
            yield Figure.of(name, "s", seconds)
