"""A whole run of the gate, on our samplers or on someone else's."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from .checks.check import Check
from .engine.outcome import ERROR, Outcome, SubjectError
from .external.checks import SubjectChecks
from .external.declaration import Declaration
from .external.priors import REQUESTED_NEW_ATOMS, new_atoms
from .gate import Catalogue, Result, run_checks, select
from .reports.verdict import GateReport
from .subjects.subject import NEW_ATOMS_BIAS


@dataclass(frozen=True)
class Plan:
    """What is to run, and the report that its results will fill."""

    catalogue: Catalogue
    ids: Sequence[str]
    report: GateReport = field(repr=False)

    def run(self, jobs: int | None, on_result: Callable[[Result], object] = id) -> GateReport:
        report, results = self.report, {}
        for result in run_checks(self.catalogue, self.ids, report.level, report.seed, jobs):
            results[result.id] = result
            on_result(result)
        return replace(report, results=[*report.results, *(results[name] for name in self.ids)])


def plan(catalogue: Catalogue, report: GateReport, checks: Sequence[Check] | None = None) -> Plan:
    known = catalogue() if checks is None else checks
    return Plan(catalogue, select((check.id for check in known), report.only), report)


def _notes(declared: Declaration) -> list[str]:
    approximation = new_atoms(declared, REQUESTED_NEW_ATOMS)
    if not approximation:
        return []
    source = "The gate asked for" if declared.new_atoms == "any" else "The subject always uses"
    return [
        f"{source} K* = {approximation.count} new atoms, a known approximation. To allow for its "
        f"measured bias, effects below {NEW_ATOMS_BIAS / approximation.count:.2g} sd do not fail."
    ]


def subject_plan(catalogue: SubjectChecks, report: GateReport) -> Plan:
    """If the first exchange breaks, the report already holds that error and nothing is to run."""
    try:
        declared, checks = catalogue.describe()
    except SubjectError as error:
        broken = Result("protocol/subject", Outcome(ERROR, detail=str(error)), 0.0)
        return Plan(list, [], replace(report, results=[broken]))
    return plan(catalogue, replace(report, subject=declared.name, notes=_notes(declared)), checks)
