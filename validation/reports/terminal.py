"""Tables for the terminal, and the gate's short summary."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from ..engine.exact import LARGEST_ERROR, TOLERANCE
from ..engine.gate.verdict import VERDICTS, GateReport
from ..engine.outcome import PASS, SKIPPED, STANDARD_DEVIATIONS

_MOST_LISTED = 6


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
        families[result.family][result.outcome.verdict] += 1
    shown = [verdict for verdict in VERDICTS if any(c[verdict] for c in families.values())]
    rows: list[list[object]] = [
        [name, *(c[v] or "" for v in shown)] for name, c in families.items()
    ]
    return [["checks", *shown], *rows]


def _smallest_error(report: GateReport) -> str:
    keenest = report.keenest
    if not keenest:
        exact = any(r.outcome.detail.startswith(LARGEST_ERROR) for r in report.results)
        return (
            f"{TOLERANCE:g}, in the exact checks."
            if exact
            else "none, as no check of a law passed."
        )
    least = min(result.outcome.detectable or 0.0 for result in keenest)
    figure = " to ".join(dict.fromkeys(f"{x:.2g}" for x in (least, report.detectable)))
    family = keenest[0].family
    unit = keenest[0].outcome.unit
    where = (
        f"The {family} check shows"
        if len(keenest) == 1
        else f"The {len(keenest)} {family} checks show"
    )
    what = "a shift of that many standard deviations in the mean of a typical statistic"
    what = what if unit == STANDARD_DEVIATIONS else "it"
    return f"{figure} {unit}. {where} {what} nine times in ten."


def _skipped(report: GateReport) -> Iterator[str]:
    by_reason = defaultdict(list)
    for result in report.results:
        if result.outcome.verdict == SKIPPED:
            by_reason[result.outcome.detail].append(result)
    for reason, results in by_reason.items():
        families = ", ".join(dict.fromkeys(result.family for result in results))
        few = len(results) <= _MOST_LISTED
        listed = ", ".join(r.id for r in results) if few else f"{len(results)} checks ({families})"
        yield f"Skipped {listed}: {reason}"
    if report.left_out:
        yield f"Skipped {report.left_out} more that the selection left out."
    elif not by_reason:
        yield "No check was skipped."


def coverage(report: GateReport) -> list[str]:
    """What the run saw and what it did not, as paragraphs."""
    ran = [result for result in report.results if result.outcome.verdict != SKIPPED]
    lines = []
    if report.verdict == PASS:
        n = sum(result.outcome.n for result in ran)
        lines.append(
            f"Sample size: {n:,} draws or values, in {len(ran)} check{'s' * (len(ran) > 1)}."
        )
        if report.tool == "verify":  # an audit gives one for each update
            lines.append(f"Smallest error that it would have caught: {_smallest_error(report)}")
    told = [
        f"{r.id}: {r.outcome.detail}." for r in ran if r.outcome.noteworthy and r.outcome.detail
    ]
    skipped = [line for line in _skipped(report) if lines or line.startswith("Skipped")]
    return [paragraph for paragraph in ("\n".join(lines), *told, *skipped) if paragraph]


def diagnosis(report: GateReport) -> Iterator[str]:
    """A paragraph for each check that stands against a pass."""
    for result in report.failures:
        lines = [
            f"{result.outcome.verdict.upper()} {result.id}",
            *(result.outcome.private or result.outcome.detail).splitlines(),
        ]
        lines.append(f"Repeat with: {report.command(result.id)}")
        if replay := report.replay(result.id):
            lines.append(f"The request is saved. Send it again with: {replay}")
        yield "\n  ".join(lines)


def audit_lines(report: GateReport) -> list[str]:
    """One paragraph, if it is an audit: each update's draws, and what a pass would have shown."""
    if report.tool == "verify":
        return []
    rows = [["update", "verdict", "draws"]]
    shown = [""]
    for result in report.results:
        outcome = result.outcome
        rows.append([result.id.rpartition("/")[2], outcome.verdict, f"{outcome.n:,}"])
        shown.append(outcome.detail if outcome.verdict == PASS else "")
    lines = zip(table(rows).splitlines(), shown, strict=True)
    return ["\n".join(f"{line}  {detail}".rstrip() for line, detail in lines)]


def summary(report: GateReport) -> str:
    first = audit_lines(report) or [table(family_rows(report))]
    return "\n\n".join(
        [*first, *report.notes, *coverage(report), *diagnosis(report), report.headline]
    )
