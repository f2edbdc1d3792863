"""A whole run of the gate: which checks are due, and the report of their results."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from ...runtime.workers import Workers
from ..budget import false_alarms
from ..check import Check
from ..outcome import ERROR, INCONCLUSIVE, SKIPPED, Outcome
from .running import Catalogue, run_checks, select
from .verdict import BROKEN_PROTOCOL, BROKEN_STATE, GateReport, Result

_USED_SHARE = 0.95  # of a budget. The rest is for the last batch, and for the report


def _asked_for(results: Sequence[Result], globs: Sequence[str]) -> set[str]:
    """The ids of the skipped checks that the user wanted to run.

    A glob that starts with `*`, such as `*/gnbp-pfa/blocked`, names no check and only narrows the
    run. So, like a whole run, it asks no more than that something be tested.
    """
    ids = [result.id for result in results]
    skipped = {result.id for result in results if result.outcome.verdict == SKIPPED}
    asked_for = set()
    for glob in globs or ["*"]:
        selected = set(select(ids, [glob])) if ids else set()
        if not glob.startswith("*") or selected <= skipped:
            asked_for |= selected & skipped
    return asked_for


def _untested(result: Result) -> Result:
    detail = (
        f"it was asked for, but did not run: {result.outcome.detail}\n"
        "Give it what it needs, or leave it out of the selection."
    )
    return replace(result, outcome=replace(result.outcome, verdict=INCONCLUSIVE, detail=detail))


@dataclass(frozen=True)
class Plan:
    """The selected checks, of any level, and the report that their results will fill."""

    catalogue: Catalogue
    checks: Sequence[Check]
    report: GateReport = field(repr=False)

    @property
    def due(self) -> list[Check]:
        """The checks of this run's level.

        A glob that selects none of them keeps its own, so that the report can say why they did not
        run.
        """
        globs = self.report.only
        level = self.report.level
        if level == "full" or not globs:
            return [check for check in self.checks if check.is_due(level)]
        ids = [check.id for check in self.checks]
        quick = {check.id for check in self.checks if not check.full_only}
        due = set(quick)
        for glob in globs if ids else ():
            selected = select(ids, [glob])
            if quick.isdisjoint(selected):
                due.update(selected)
        return [check for check in self.checks if check.id in due]

    def run(
        self, jobs: Workers, on_result: Callable[[Result], object] = id, spent: float = 0.0
    ) -> GateReport:
        """`spent` is the part of any budget that has gone already, in seconds."""
        report = self.report
        end = time.time() + _USED_SHARE * report.budget - spent if report.budget else math.inf
        due = self.due
        by_id = {}
        for result in run_checks(self.catalogue, due, report.level, report.seed, jobs, end):
            by_id[result.id] = result
            on_result(result)
        results = [by_id[check.id] for check in due]
        ran = [check for check in due if by_id[check.id].outcome.verdict != SKIPPED]
        asked_for = _asked_for(results, report.only)
        results = [_untested(result) if result.id in asked_for else result for result in results]
        return replace(
            report,
            results=[*report.results, *results],
            at_full_level=len(self.checks) - len(due),
            false_alarms=false_alarms(ran, report.level),
        )


def plan(catalogue: Catalogue, report: GateReport, checks: Sequence[Check] | None = None) -> Plan:
    known = catalogue() if checks is None else checks
    ids = select((check.id for check in known), report.only)
    return Plan(
        catalogue,
        [check for check in known if check.id in ids],
        replace(report, left_out=len(known) - len(ids)),
    )


def cut_short(report: GateReport, outcome: Outcome) -> GateReport:
    name = BROKEN_PROTOCOL if outcome.verdict == ERROR else BROKEN_STATE
    return replace(report, results=[Result(name, outcome, 0.0)])
