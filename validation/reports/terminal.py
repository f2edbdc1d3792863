"""Tables for the terminal, and the gate's short summary."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from ..gate.verdict import VERDICTS, GateReport
from ..mcmc_tests.outcome import PASS, SKIPPED


def table(rows: Sequence[Sequence[object]]) -> str:
    """The first column is set left, and the others right."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in cells
    )


def family_rows(report: GateReport) -> list[list[object]]:
    families: dict[str, Counter[str]] = defaultdict(Counter)
    for result in report.results:
        families[result.id.split("/")[0]][result.outcome.verdict] += 1
    shown = [verdict for verdict in VERDICTS if any(c[verdict] for c in families.values())]
    rows: list[list[object]] = [
        [name, *(c[v] or "" for v in shown)] for name, c in families.items()
    ]
    return [["checks", *shown], *rows]


def diagnosis(report: GateReport) -> Iterator[str]:
    """A paragraph for each failure, and for each reason why checks were skipped."""
    skipped = defaultdict(list)
    for result in report.results:
        if result.outcome.verdict == SKIPPED:
            skipped[result.outcome.detail].append(result.id)
    for reason, ids in skipped.items():
        yield f"Skipped {ids[0] if len(ids) == 1 else f'{len(ids)} checks'}: {reason}"
    for result in report.failures:
        detail = result.outcome.detail.replace("\n", "\n  ")
        heading = f"{result.outcome.verdict.upper()} {result.id}"
        yield f"{heading}\n  {detail}\n  Repeat with: {report.command(result.id)}"


def audit_lines(report: GateReport) -> list[str]:
    """One paragraph, if it is an audit: each update's draws, and what a pass would have shown."""
    if report.tool == "verify":
        return []
    rows, shown = [["update", "verdict", "draws"]], [""]
    for result in report.results:
        outcome = result.outcome
        rows.append([result.id.rpartition("/")[2], outcome.verdict, f"{outcome.n:,}"])
        shown.append(outcome.detail if outcome.verdict == PASS else "")
    lines = zip(table(rows).splitlines(), shown, strict=True)
    return ["\n".join(f"{line}  {detail}".rstrip() for line, detail in lines)]


def summary(report: GateReport) -> str:
    first = audit_lines(report) or [table(family_rows(report))]
    return "\n\n".join([*first, *report.notes, *diagnosis(report), report.headline])
