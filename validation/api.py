"""The gate from Python. docs/your-sampler.md and docs/other-models.md show each function."""

import math
import os
import shlex
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from nbfa_fast import SparseCounts
from nbfa_fast.fitting.settings import Settings
from nbfa_fast.outputs.locking import prepare_folder
from nbfa_ref.types import Rng

from .any_model.checks import ModelChecks
from .any_model.model import UserModel
from .engine.gate.plan import plan
from .engine.gate.verdict import GateReport
from .engine.outcome import PASS
from .engine.sequential import ROUNDS
from .nbfa.audit.auditing import AUDIT, audit_own
from .nbfa.checks.external import SubjectChecks, subject_plan
from .nbfa.subjects.external.link import DEFAULT_TIMEOUT, Command, split_command
from .nbfa.subjects.external.python_subject import PythonSubject
from .nbfa.subjects.external.serve import spec_of
from .reports.gate_files import with_saved_requests, write_gate_files
from .reports.ownership import GATE_FILES, GATE_REQUESTS, require_ours
from .reports.terminal import summary


class Report:
    """The result of a run. `str(report)` is the diagnosis that the command prints."""

    def __init__(self, report: GateReport) -> None:
        self._report = report

    @property
    def verdict(self) -> str:
        """One of pass, inconclusive, fail and error."""
        return self._report.verdict

    @property
    def detectable(self) -> float | None:
        """The smallest error that the run would have caught, as `str(report)` gives it."""
        return self._report.detectable

    @property
    def checks(self) -> list[dict[str, Any]]:
        """As in `report.json`."""
        return list(self._report.as_json()["checks"])

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Writes report.json, report.html, junit.xml and summary.md.

        It replaces an earlier report, and raises a ValueError rather than replace any other file.
        """
        path = Path(folder)
        prepare_folder(path)
        earlier_requests = list(path.glob(GATE_REQUESTS))
        report_files = [path / name for name in GATE_FILES]
        require_ours(report_files + earlier_requests)
        for request in earlier_requests:
            request.unlink()
        write_gate_files(self._report, path)

    def __str__(self) -> str:
        return summary(self._report)


def _require_positive(name: str, value: object) -> None:
    if not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise ValueError(f"{name} must be a positive number, got {value!r}")


def _require_count(name: str, value: object) -> None:
    if not (isinstance(value, Integral) and int(value) > 0):
        raise ValueError(f"{name} must be a positive integer, got {value!r}")


def _empty_report(level: str, seed: int, only: str | Sequence[str]) -> GateReport:
    if level not in ROUNDS:
        raise ValueError(f"level must be 'quick' or 'full', got {level!r}")
    if not (isinstance(seed, Integral) and seed >= 0):
        raise ValueError(f"seed must be an integer of 0 or more, got {seed!r}")
    patterns = [only] if isinstance(only, str) else only
    return GateReport(results=[], level=level, seed=int(seed), only=patterns, arguments=None)


def verify_subject(
    subject: Any,
    *,
    level: str = "quick",
    seed: int = 0,
    only: str | Sequence[str] = (),
    effort: float = 1.0,
    timeout: float = DEFAULT_TIMEOUT,
) -> Report:
    """Runs the gate on a Python subject, in this process, or on a command (a string or a list).

    `timeout` is the seconds to wait for each reply of a command.
    """
    empty = _empty_report(level, seed, only)
    _require_positive("effort", effort)
    _require_positive("timeout", timeout)
    start: Callable[[], Any]
    if isinstance(subject, str | list | tuple):
        text = subject if isinstance(subject, str) else shlex.join(map(str, subject))
        start = Command(split_command(text), timeout)
        flags = ["--command", text]
    else:
        name = getattr(subject, "__name__", type(subject).__name__)
        start = partial(PythonSubject, subject, name)
        flags = ["--subject", spec_of(subject)]
    checks = SubjectChecks(start, effort)
    report = subject_plan(checks, replace(empty, replay_flags=flags)).run(None)
    if any(result.outcome.requests for result in report.results):
        report = with_saved_requests(report, Path(tempfile.mkdtemp(prefix="nbfa-")))
    return Report(report)


def verify_model(
    *,
    draw: Callable[[Rng], tuple[Any, Any]],
    step: Callable[[Any, Any, Rng], Any],
    statistics: Callable[[Any, Any], Mapping[str, Any]],
    draw_data: Callable[[Any, Rng], Any] | None = None,
    start: Callable[[Any, Rng], Any] | None = None,
    burn_in: int = 50,
    level: str = "quick",
    seed: int = 0,
    only: str | Sequence[str] = (),
    effort: float = 1.0,
    steps: int = 2,
    thin: int = 1,
    false_alarm: float = 1e-4,
    reversible: bool = False,
    batched: bool = False,
    jobs: int = 1,
) -> Report:
    """Tests a sampler of any model.

    `draw(rng)` gives (state, data) from the joint, `step(state, data, rng)` the next state, and
    `statistics(state, data)` named numbers or arrays. Geweke's test needs
    `draw_data(state, rng)`. Calibration needs `start(data, rng)`, a state that chains forget.

    The invariance test looks at each replicate `steps` times, `thin` steps apart. A right sampler
    fails with a chance below `false_alarm`. `reversible` adds the exact rank test. If
    `batched`, `step` takes and returns many states along a first axis. `jobs` processes run it.
    """
    empty = _empty_report(level, seed, only)
    _require_positive("effort", effort)
    _require_positive("burn_in", burn_in)
    _require_count("steps", steps)
    _require_count("thin", thin)
    _require_count("jobs", jobs)
    if not (isinstance(false_alarm, Real) and 1e-30 <= false_alarm < 1):
        raise ValueError(f"false_alarm must be at least 1e-30 and below 1, got {false_alarm!r}")
    model = UserModel(
        joint=draw,
        sweep=step,
        summarise=statistics,
        data_given=draw_data,
        start=start,
        batched=batched,
        jobs=int(jobs),
    )
    checks = ModelChecks(
        model,
        burn_in=int(burn_in),
        effort=effort,
        steps=int(steps),
        thin=int(thin),
        reversible=reversible,
        false_alarm=false_alarm,
    )
    return Report(plan(checks, empty).run(None))


def audit_counts(data: SparseCounts, settings: Settings, threads: int) -> Report:
    """What the estimators' `audit` runs."""
    empty = GateReport(results=[], level="quick", seed=settings.seed, arguments=None, tool=AUDIT)
    return Report(audit_own(data, settings, threads, empty))


def assert_verified(subject: Any, **options: Any) -> None:
    """Raises an AssertionError with the diagnosis, unless the verdict is a pass.

    Takes what `verify_subject` takes, or a `Report`.
    """
    __tracebackhide__ = True  # pytest then shows the caller's line
    if isinstance(subject, Report) and options:
        raise TypeError(f"a Report takes no options, got {', '.join(options)}")
    report = subject if isinstance(subject, Report) else verify_subject(subject, **options)
    if report.verdict != PASS:
        raise AssertionError(f"the sampler is not verified\n\n{report}")
