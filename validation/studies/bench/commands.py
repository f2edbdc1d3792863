"""The memory and the start-up time of the real command, each in a process of its own."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from ...runtime.errors import UsageError
from .baseline import BASELINE
from .timing import Figure, interleave, repeated
from .workload import Workload

_STATUS = Path("/proc/self/status")
_OUR_PRELUDE = "from nbfa_validation.cli import main\n"
# getrusage would report the peak of the parent, which a new process inherits.
_WITH_STATUS = f"""
status = main()
print(open({str(_STATUS)!r}).read())
raise SystemExit(status)
"""


def _python(*arguments: object) -> str:
    command = [sys.executable, "-P", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise UsageError(f"a measured command failed: {done.stderr.strip()[-300:]}")
    return done.stdout


def _nbfa(*arguments: object) -> str:
    return _python("-m", "nbfa_validation", *arguments)


def _peak_megabytes(prelude: str, *arguments: object) -> float:
    # The first run compiles, which takes more memory than a small fit.
    for n_sweeps in (2, 20):
        status = _python("-c", prelude + _WITH_STATUS, "fit", "--iterations", n_sweeps, *arguments)
    after_label = status.split("VmHWM:")[1]
    kibibytes = int(after_label.split()[0])
    return kibibytes * 1024 / 1e6


def peak_memory(work: Workload) -> Iterator[Figure]:
    """Of one chain at K factors, and under the default truncation from K factors. Linux only."""
    if not _STATUS.exists():
        raise UsageError("--study memory reads /proc, so it runs only on Linux")
    preludes = {"": _OUR_PRELUDE}
    if work.baseline:
        preludes[f", {BASELINE}"] = work.baseline.prelude
    for fit, flag in [("a fit", "--factors"), ("an adaptive fit", "--initial-factors")]:
        options = (flag, work.factors, "--chains", 1, "--train-fraction", 0.8, *work.fit_arguments)
        for whose, prelude in preludes.items():
            peak = _peak_megabytes(prelude, *options)
            yield Figure.of(f"peak of {fit} with held-out perplexity{whose}", "MB", [peak])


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
