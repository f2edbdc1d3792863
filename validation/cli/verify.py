"""`nbfa verify`."""

import sys
import time
from argparse import Namespace
from pathlib import Path

from nbfa_fast.fitting.progress import Progress

from ..engine.gate.plan import Plan, plan
from ..engine.gate.verdict import EXIT_STATUS, GateReport, Result
from ..engine.outcome import AGAINST, ERROR
from ..nbfa.checks.external import SubjectChecks, subject_plan
from ..nbfa.checks.registry import builtin_checks
from ..nbfa.subjects.builtin import warm_up
from ..reports.gate_files import write_gate_files
from ..reports.terminal import summary
from ..runtime.errors import UsageError
from .inputs import given_flags, given_values
from .models import model_plan, with_recipes
from .subjects import subject_command, subject_flags

_LONGEST_LOADING = 8.0  # seconds


def _plan(options: Namespace) -> Plan:
    repeated = ("subject", "command", "model", "name", "effort", "timeout", "budget")
    report = GateReport(
        results=[],
        level=options.level,
        seed=options.seed,
        only=options.only or (),
        arguments=given_flags(options, repeated),
        subject=options.name,
        replay_flags=subject_flags(options) + given_flags(options, ["model"]),
        budget=options.budget,
    )
    if options.model is not None:
        return model_plan(options.model, options.timeout, options.effort, report)
    if command := subject_command(options):
        return subject_plan(SubjectChecks(command, options.effort or 1.0), report)
    for name in given_values(options, ("effort", "budget", "name")):
        raise UsageError(f"--{name} needs --subject, --command or --model")
    return plan(builtin_checks, report)


def hand_in(report: GateReport, folder: Path) -> int:
    """Writes and prints the report, and returns the exit status."""
    report = write_gate_files(report, folder)
    print(summary(report), flush=True)
    print(f"wrote report.html and report.json in {folder}", file=sys.stderr)
    return EXIT_STATUS[report.verdict]


def _seconds_compiling() -> float:
    """A budget counts the loading of the kernels, but not their compilation."""
    started = time.monotonic()
    warm_up()
    seconds = time.monotonic() - started
    return seconds if seconds > _LONGEST_LOADING else 0.0


def run(options: Namespace) -> int:
    started = options.started
    if options.budget and (options.subject or options.command):
        started += _seconds_compiling()
    planned = _plan(options)
    if options.list:
        print("\n".join(check.id for check in planned.checks) or summary(planned.report))
        return 0 if planned.checks else EXIT_STATUS[ERROR]
    n_checks = len(planned.due)
    if n_checks:
        print(f"running {n_checks} checks at level {options.level}", file=sys.stderr)
    if n_checks > 1 and options.model is None:
        warm_up()
    progress = Progress(n_checks)

    def show(result: Result) -> None:
        verdict = result.outcome.verdict
        progress.advance(f"{verdict} {result.id}", keep=verdict in AGAINST)

    report = planned.run(options.scheduler or options.jobs, show, time.monotonic() - started)
    if report.is_of_a_model:
        report = with_recipes(report, options.effort)
    return hand_in(report, options.out)
