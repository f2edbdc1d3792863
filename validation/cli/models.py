"""`--model`: a user's own model in a file, for `nbfa verify` and `nbfa replay`."""

from dataclasses import replace

from ..any_model.files import ModelFile
from ..engine.gate.plan import Plan, cut_short, plan
from ..engine.gate.verdict import BROKEN_PROTOCOL, EXIT_STATUS, GateReport
from ..engine.outcome import ERROR, SubjectError, broken
from ..nbfa.subjects.external.link import DEFAULT_TIMEOUT
from ..nbfa.subjects.external.recipe import Recipe
from ..reports.terminal import diagnosis

TOOL = "model"


def model_plan(spec: str, timeout: float | None, effort: float | None, report: GateReport) -> Plan:
    """If the file cannot be imported, the report already holds that error."""
    catalogue = ModelFile(
        spec, timeout or min(DEFAULT_TIMEOUT, report.budget or DEFAULT_TIMEOUT), effort
    )
    try:
        report, checks = catalogue.describe(report)
    except SubjectError as error:
        return Plan(list, [], cut_short(replace(report, is_of_a_model=True), broken(error)))
    return plan(catalogue, report, checks)


def with_recipes(report: GateReport, effort: float | None) -> GateReport:
    """A check that broke saves what leads to the same calls again, and none of the user's data."""
    results = []
    for result in report.results:
        if result.outcome.verdict == ERROR and result.id != BROKEN_PROTOCOL:
            options = {"check": result.id, "level": report.level, "seed": report.seed}
            recipe = Recipe(TOOL, "", [], options | {"effort": effort}, request=0)
            result = replace(result, outcome=replace(result.outcome, requests=recipe.to_line()))
        results.append(result)
    return replace(report, results=results)


def replay(recipe: Recipe, spec: str, timeout: float | None) -> int:
    """In this process, so that a debugger stops in the user's code."""
    options = recipe.options
    report = GateReport(
        results=[],
        level=options["level"],
        seed=options["seed"],
        only=[options["check"]],
        arguments=["--model", spec],
    )
    report = model_plan(spec, timeout, options["effort"], report).run(None)
    if report.verdict == ERROR:
        print("\n".join(diagnosis(report)))
        return EXIT_STATUS[ERROR]
    print(f"The check no longer breaks, and ends in {report.verdict}. Run nbfa verify again.")
    return 0
