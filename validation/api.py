"""The gate from Python. docs/your-sampler.md and docs/other-models.md show each function."""

import os
import shlex
import tempfile
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any

from nbfa_fast import SparseCounts
from nbfa_fast.fitting.settings import Settings
from nbfa_fast.outputs.locking import prepare_folder
from nbfa_ref.types import Rng

from .any_model.audit import BUDGET, AuditChecks
from .any_model.calls import require_positive
from .any_model.checks import ModelChecks
from .any_model.generator import GeneratorChecks
from .any_model.sweep import Update
from .engine.gate.plan import plan
from .engine.gate.running import Catalogue
from .engine.gate.verdict import AUDIT, GateReport
from .engine.outcome import PASS
from .engine.sequential import ROUNDS
from .nbfa.audit.auditing import audit_own
from .nbfa.checks.external import SubjectChecks, subject_plan
from .nbfa.subjects.builtin import warm_up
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


def _empty_report(
    level: str, seed: int, only: str | Sequence[str], budget: float | None
) -> GateReport:
    if level not in ROUNDS:
        raise ValueError(f"level must be 'quick' or 'full', got {level!r}")
    if not (isinstance(seed, Integral) and seed >= 0):
        raise ValueError(f"seed must be an integer of 0 or more, got {seed!r}")
    if budget is not None:
        require_positive("budget", budget)
    patterns = [only] if isinstance(only, str) else only
    return GateReport(
        results=[], level=level, seed=int(seed), only=patterns, arguments=None, budget=budget
    )


def _of_a_model(build: Callable[[], Catalogue], empty: GateReport, name: str | None) -> Report:
    started = time.monotonic()
    planned = plan(build(), replace(empty, subject=name, is_of_a_model=True))
    return Report(planned.run(None, spent=time.monotonic() - started))


def verify_subject(
    subject: Any,
    *,
    level: str = "quick",
    seed: int = 0,
    only: str | Sequence[str] = (),
    effort: float = 1.0,
    timeout: float = DEFAULT_TIMEOUT,
    budget: float | None = None,
) -> Report:
    """Runs the gate on a Python subject, in this process, or on a command (a string or a list).

    `timeout` is the seconds to wait for each reply of a command. The checks end within `budget`
    seconds.
    """
    empty = _empty_report(level, seed, only, budget)
    require_positive("effort", effort)
    require_positive("timeout", timeout)
    if budget:
        warm_up()
    started = time.monotonic()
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
    planned = subject_plan(checks, replace(empty, replay_flags=flags))
    report = planned.run(None, spent=time.monotonic() - started)
    if any(result.outcome.requests for result in report.results):
        report = with_saved_requests(report, Path(tempfile.mkdtemp(prefix="nbfa-")))
    return Report(report)


def verify_model(
    *,
    draw: Callable[[Rng], tuple[Any, Any]],
    step: Callable[[Any, Any, Rng], Any] | None = None,
    statistics: Callable[[Any, Any], Mapping[str, Any]] | None = None,
    updates: Mapping[str, Update] | None = None,
    integrates_out: Mapping[str, Collection[str]] | None = None,
    log_joint: Callable[[Any, Any], float] | None = None,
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
    budget: float | None = None,
    name: str | None = None,
) -> Report:
    """Tests a sampler of any model, on draws from its joint law.

    `draw(rng)` gives (state, data) from the joint. The sampler is either `step(state, data, rng)`,
    which gives the next state, or `updates`, a dict of such functions that each return a dict of
    new values. A failure then names the update. `integrates_out` lists, by update, the variables
    that it marginalises.

    `statistics(state, data)` gives named numbers or arrays, and is by default the state's entries.
    `log_joint(state, data)` is one more. Geweke's test needs `draw_data(state, rng)`. Calibration
    needs `start(data, rng)`, a state that chains forget.

    The invariance test looks at each replicate `steps` times, `thin` steps apart. A right sampler
    fails with a chance below `false_alarm`. `reversible` adds the exact rank test. If
    `batched`, the sampler takes and returns many states along a first axis. `jobs` processes run
    it. The run ends within `budget` seconds, and its report bears the `name`.
    """
    build = partial(
        ModelChecks.of,
        draw=draw,
        step=step,
        statistics=statistics,
        updates=updates,
        integrates_out=integrates_out,
        log_joint=log_joint,
        draw_data=draw_data,
        start=start,
        burn_in=burn_in,
        effort=effort,
        steps=steps,
        thin=thin,
        false_alarm=false_alarm,
        reversible=reversible,
        batched=batched,
        jobs=jobs,
    )
    return _of_a_model(build, _empty_report(level, seed, only, budget), name)


def audit_model(
    *,
    state: Mapping[str, Any],
    data: Any,
    updates: Mapping[str, Update],
    log_joint: Callable[[Any, Any], float],
    support: Mapping[str, str],
    integrates_out: Mapping[str, Collection[str]] | None = None,
    seed: int = 0,
    only: str | Sequence[str] = (),
    false_alarm: float = 1e-4,
    budget: float = BUDGET,
    name: str | None = None,
) -> Report:
    """Tests each Gibbs update on your own data, from the log joint alone.

    `state` is a dict at which `log_joint(state, data)` is finite. Each of the `updates` takes
    (state, data, rng), and returns a dict of its new values. `support` gives each drawn variable as
    "real", "positive", "unit", "simplex" (over the last axis) or "integer". `integrates_out` lists,
    by update, the variables that it marginalises.

    A right sampler fails with a chance below `false_alarm`. The run ends within `budget` seconds,
    and a longer one shows smaller errors.
    """
    require_positive("budget", budget)
    build = partial(
        AuditChecks.of,
        state=state,
        data=data,
        updates=updates,
        log_joint=log_joint,
        support=support,
        integrates_out=integrates_out,
        false_alarm=false_alarm,
    )
    return _of_a_model(build, replace(_empty_report("quick", seed, only, budget), tool=AUDIT), name)


def verify_generator(
    *,
    draw: Callable[..., Any],
    parameters: Sequence[Mapping[str, Any]] = ({},),
    pmf: Callable[..., Any] | None = None,
    cdf: Callable[..., Any] | None = None,
    density: Callable[..., Any] | None = None,
    level: str = "quick",
    seed: int = 0,
    only: str | Sequence[str] = (),
    effort: float = 1.0,
    false_alarm: float = 1e-4,
    budget: float | None = None,
    name: str | None = None,
) -> Report:
    """Tests a generator of single numbers against its law, at each dict in `parameters`.

    `draw(rng, size, **parameters)` gives an array of so many draws. The law is one of `pmf`, `cdf`
    and `density`, which takes an array of values and the same parameters. The other options are
    those of `verify_model`.
    """
    build = partial(
        GeneratorChecks.of,
        draw=draw,
        parameters=parameters,
        pmf=pmf,
        cdf=cdf,
        density=density,
        effort=effort,
        false_alarm=false_alarm,
    )
    return _of_a_model(build, _empty_report(level, seed, only, budget), name)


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
