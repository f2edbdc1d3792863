"""`nbfa verify`."""

import sys
from argparse import Namespace

from ..checks.registry import builtin_checks
from ..engine.outcome import ERROR, FAIL
from ..external.checks import SubjectChecks
from ..external.link import DEFAULT_TIMEOUT, Command, split_command
from ..external.serve import command_for
from ..gate import EXIT_STATUS, Result
from ..models import UsageError
from ..reports.files import prepare_folder
from ..reports.gate_files import write_gate_files
from ..reports.terminal import Progress, summary
from ..reports.verdict import GateReport
from ..verification import Plan, plan, subject_plan
from ..warm_up import warm_up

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
