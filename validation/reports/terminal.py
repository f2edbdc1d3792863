"""Tables for the terminal, and the gate's short summary."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from nbfa_fast.release import this_release

from ..engine.exact import LARGEST_ERROR, TOLERANCE
from ..engine.gate.verdict import VERDICTS, GateReport, Result
from ..engine.outcome import PASS, SKIPPED, STANDARD_DEVIATIONS
from ..nbfa.checks.reach import FAMILY as REACH

_MOST_LISTED = 6
_OF_KEEPING = ("invariance", "geweke", "audit")


def table(rows: Sequence[Sequence[object]]) -> str:
    """The first column is set left, and the others right."""
    texts = [list(map(str, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    lines = []
    for row in texts:
        cells = [text.rjust(width) for text, width in zip(row, widths, strict=True)]
        cells[0] = row[0].ljust(widths[0])
        lines.append("  ".join(cells).rstrip())
    return "\n".join(lines)


def family_rows(report: GateReport) -> list[list[object]]:
    families: dict[str, Counter[str]] = defaultdict(Counter)
    for result in report.results:
        families[result.family][result.outcome.verdict] += 1
    reached = {result.outcome.verdict for result in report.results}
    shown = [verdict for verdict in VERDICTS if verdict in reached]
    rows: list[list[object]] = [["checks", *shown]]
    for family, counts in families.items():
        cells = [counts[verdict] or "" for verdict in shown]
        rows.append([family, *cells])
    return rows


def _smallest_error(report: GateReport) -> str:
    keenest = report.keenest
    if not keenest:
        if any(result.outcome.detail.startswith(LARGEST_ERROR) for result in report.results):
            return f"{TOLERANCE:g}, in the exact checks."
        return "none, as no check of a law passed."

    smallest = min(result.outcome.detectable or 0.0 for result in keenest)
    least = f"{smallest:.2g}"
    most = f"{report.detectable:.2g}"
    figure = least if least == most else f"{least} to {most}"

    family = keenest[0].family
    if len(keenest) == 1:
        checks_show = f"The {family} check shows"
    else:
        checks_show = f"The {len(keenest)} {family} checks show"

    unit = keenest[0].outcome.unit
    if unit == STANDARD_DEVIATIONS:
        what = "a shift of that many standard deviations in the mean of a typical statistic"
    else:
        what = "it"
    return f"{figure} {unit}. {checks_show} {what} nine times in ten."


def _skipped(report: GateReport) -> Iterator[str]:
    by_reason = defaultdict(list)
    for result in report.results:
        if result.outcome.verdict == SKIPPED:
            by_reason[result.outcome.detail].append(result)
    for reason, results in by_reason.items():
        if len(results) <= _MOST_LISTED:
            listed = ", ".join(result.id for result in results)
        else:
            families = ", ".join(dict.fromkeys(result.family for result in results))
            listed = f"{len(results)} checks ({families})"
        yield f"Skipped {listed}: {reason}"
    if report.left_out:
        yield f"Skipped {report.left_out} more that the selection left out."
    elif not by_reason and report.verdict == PASS:
        yield "No check was skipped."


def _extent_of_a_pass(report: GateReport, ran: list[Result]) -> str:
    n = sum(result.outcome.n for result in ran)
    checks = "checks" if len(ran) > 1 else "check"
    text = f"Sample size: {n:,} draws or values, in {len(ran)} {checks}."
    if report.tool == "verify":  # an audit gives one for each update
        text += f"\nSmallest error that it would have caught: {_smallest_error(report)}"
    return text


def _what_is_shown(report: GateReport, ran: list[Result]) -> str:
    """A sampler can keep the posterior and never get there, so a pass says which it has shown."""
    if report.tool != "verify":
        return (
            "Shown: each of these updates draws from its conditional law. Not shown: that their "
            "order is right, or that chains reach the posterior."
        )
    n_reaching = sum(result.family == REACH for result in ran)
    keeps = any(result.family in _OF_KEEPING for result in ran)
    sentences = []
    if keeps:
        sentences.append("Shown: the sweeps keep the posterior.")
    elif n_reaching:
        sentences.append("Not shown: that the sweeps keep the posterior.")
    if n_reaching:
        checks = "1 check" if n_reaching == 1 else f"{n_reaching} checks"
        sentences.append(
            f"Shown: chains reach it from a fit's start, on simulated data ({checks}). Real data "
            "can have other modes."
        )
    elif keeps:
        sentences.append("Not shown: that chains reach it from a fit's start, at a real size.")
    return " ".join(sentences)


def _false_alarms(report: GateReport) -> str:
    # Rounded down to two figures, so that the sentence stays true.
    runs = 1 / report.false_alarms
    unit = 10 ** max(0, math.floor(math.log10(runs)) - 1)
    runs = math.floor(runs / unit + 1e-9) * unit
    if report.tool != "verify":
        return f"A right sampler fails at most once in {runs:,} runs."
    return f"On a right sampler that mixes well, a false alarm comes at most once in {runs:,} runs."


def coverage(report: GateReport) -> list[str]:
    """What the run saw and what it did not, as paragraphs."""
    ran = [result for result in report.results if result.outcome.verdict != SKIPPED]
    paragraphs = []
    if report.verdict == PASS:
        paragraphs.append(_extent_of_a_pass(report, ran))
        if shown := _what_is_shown(report, ran):
            paragraphs.append(shown)
    if report.budget:
        paragraphs.append(
            f"The run had a budget of {report.budget:g} s. A larger one may see more."
        )
    if report.false_alarms:
        paragraphs.append(_false_alarms(report))
    for result in ran:
        if result.outcome.noteworthy and result.outcome.detail:
            paragraphs.append(f"{result.id}: {result.outcome.detail}.")
    paragraphs.extend(_skipped(report))
    if report.at_full_level:
        paragraphs.append(f"At --level full, the run has {report.at_full_level} more checks.")
    return paragraphs


def diagnosis(report: GateReport) -> Iterator[str]:
    """A paragraph for each check that stands against a pass."""
    for result in report.failures:
        outcome = result.outcome
        detail = outcome.private or outcome.detail
        lines = [f"{outcome.verdict.upper()} {result.id}"]
        lines += detail.splitlines()
        lines.append(f"Repeat with: {report.command(result.id)}")
        replay = report.replay(result.id)
        if replay:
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
        update = result.id.rpartition("/")[2]
        rows.append([update, outcome.verdict, f"{outcome.n:,}"])
        shown.append(outcome.detail if outcome.verdict == PASS else "")
    lines = zip(table(rows).splitlines(), shown, strict=True)
    return ["\n".join(f"{line}  {detail}".rstrip() for line, detail in lines)]


def made_with() -> str:
    return f"Made with {this_release()}."


def summary(report: GateReport) -> str:
    first = audit_lines(report) or [table(family_rows(report))]
    findings = [*report.notes, *coverage(report), *diagnosis(report)]
    return "\n\n".join([*first, *findings, made_with(), report.headline])
