"""A whole run of the gate, on our samplers or on someone else's."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

from ...runtime.workers import Workers
from ..check import Check
from ..outcome import ERROR, INCONCLUSIVE, SKIPPED, Outcome
from .running import Catalogue, run_checks, select
from .verdict import BROKEN_PROTOCOL, BROKEN_STATE, GateReport, Result

_SPARED = Outcome(SKIPPED, detail="adds little to the others: runs at --level full, or with --only")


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
    """What is to run, and the report that its results will fill."""

    catalogue: Catalogue
    checks: Sequence[Check]
    report: GateReport = field(repr=False)

    def run(self, jobs: Workers, on_result: Callable[[Result], object] = id) -> GateReport:
        report = self.report
        spares = report.level == "quick" and not report.only
        spared = [check for check in self.checks if check.on_request and spares]
        due = [check for check in self.checks if check not in spared]
        ran = run_checks(self.catalogue, due, report.level, report.seed, jobs)
        by_id = {}
        for result in chain((Result(check.id, _SPARED, 0.0) for check in spared), ran):
            by_id[result.id] = result
            on_result(result)
        results = [by_id[check.id] for check in self.checks]
        asked_for = _asked_for(results, report.only)
        results = [_untested(result) if result.id in asked_for else result for result in results]
        return replace(report, results=[*report.results, *results])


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
