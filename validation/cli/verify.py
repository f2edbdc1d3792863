"""`nbfa verify`."""

import sys
from argparse import Namespace

from nbfa_fast.fitting.progress import Progress

from ..checks.external import SubjectChecks
from ..checks.registry import builtin_checks
from ..gate.plan import Plan, plan, subject_plan
from ..gate.verdict import EXIT_STATUS, GateReport, Result
from ..mcmc_tests.outcome import ERROR, FAIL
from ..reports.gate_files import write_gate_files
from ..reports.terminal import summary
from ..runtime.errors import UsageError
from ..runtime.files import prepare_folder
from ..subjects.builtin import warm_up
from ..subjects.external.link import DEFAULT_TIMEOUT, Command, split_command
from ..subjects.external.serve import command_for

_SUBJECT_OPTIONS = ("subject", "command", "effort", "timeout")


def _plan(options: Namespace) -> Plan:
    given = {n: value for n in _SUBJECT_OPTIONS if (value := getattr(options, n)) is not None}
    arguments = [word for name, value in given.items() for word in (f"--{name}", str(value))]
    report = GateReport([], options.level, options.seed, options.only or (), arguments)
    if "subject" in given or "command" in given:
        words = (
            command_for(given["subject"]) if "subject" in given else split_command(given["command"])
        )
        command = Command(words, options.timeout or DEFAULT_TIMEOUT)
        return subject_plan(SubjectChecks(command, options.effort or 1.0), report)
    if given:
        raise UsageError(f"--{next(iter(given))} needs --subject or --command")
    return plan(builtin_checks, report)


def run(options: Namespace) -> int:
    planned = _plan(options)
    if options.list:
        print("\n".join(check.id for check in planned.checks) or summary(planned.report))
        return 0 if planned.checks else EXIT_STATUS[ERROR]
    prepare_folder(options.out)
    if planned.checks:
        print(f"running {len(planned.checks)} checks at level {options.level}", file=sys.stderr)
        warm_up()
    progress = Progress(len(planned.checks))

    def show(result: Result) -> None:
        verdict = result.outcome.verdict
        progress.advance(f"{verdict} {result.id}", keep=verdict in (FAIL, ERROR))

    report = planned.run(options.scheduler or options.jobs, show)
    write_gate_files(report, options.out)
    print(summary(report), flush=True)
    print(f"wrote report.html and report.json in {options.out}", file=sys.stderr)
    return EXIT_STATUS[report.verdict]
