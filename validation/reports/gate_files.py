"""The four files of a run of the gate: JSON, HTML, JUnit XML and Markdown."""

import re
import xml.etree.ElementTree as ElementTree
from collections import Counter
from dataclasses import replace
from pathlib import Path

from nbfa_fast.release import environment, environment_in_words

from ..engine.gate.verdict import GateReport, Result
from ..engine.outcome import ERROR, FAIL, INCONCLUSIVE, SKIPPED
from ..nbfa.subjects.external.process import printable
from ..runtime.files import json_text
from . import html
from .markdown import table_line
from .publishing import publish, save_requests
from .terminal import audit_lines, coverage, diagnosis, family_rows

_NOT_XML = re.compile("[^\t\n\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_JUNIT_TAGS = {FAIL: "failure", INCONCLUSIVE: "failure", ERROR: "error", SKIPPED: "skipped"}
_LEGENDS = {
    "verify": "p is the screen's, adjusted for every statistic; a check fails only if fresh draws "
    "confirm it twice. Detectable is the effect that is flagged nine times in ten, in standard "
    "deviations (in probability for ranks, and in total variation for a distribution).",
    "audit": "p is adjusted for every statistic and every group of draws, and n counts the draws. "
    "Detectable is the relative error in a rate, a CRT's r or η that fails nine times in ten. "
    "Where an update has several of them, it is the largest.",
}
_LEGEND_OF_A_MODELS_AUDIT = (
    "p bounds the chance that right draws give such evidence, and n counts the draws. Detectable "
    "is the largest of the relative errors that the finding lists."
)


def _legend(report: GateReport) -> str:
    if report.is_of_a_model and report.tool != "verify":
        return _LEGEND_OF_A_MODELS_AUDIT
    return _LEGENDS[report.tool]


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:.2g}"


def _first_line(text: str) -> str:
    return text.partition("\n")[0]


def _failure_html(report: GateReport, result: Result) -> list[str]:
    outcome = result.outcome
    sections = [
        html.heading(f"{outcome.verdict.upper()} {result.id}", 3),
        html.paragraph(outcome.detail),
        html.plots([outcome.plot] if outcome.plot else []),
        html.code(report.command(result.id)),
    ]
    replay = report.replay(result.id)
    if replay:
        sections.append(html.paragraph("To send the saved request again:"))
        sections.append(html.code(replay))
    return sections


def _check_rows(report: GateReport) -> list[list[str]]:
    rows = [["check", "verdict", "p", "n", "detectable", "seconds", "finding"]]
    for result in report.results:
        outcome = result.outcome
        row = [
            result.id,
            outcome.verdict,
            _number(outcome.p_value),
            f"{outcome.n:,}",
            _number(outcome.detectable),
            f"{result.seconds:.1f}",
            _first_line(outcome.detail),
        ]
        rows.append(row)
    return rows


def html_page(report: GateReport) -> str:
    sections = [html.paragraph(text) for text in [*coverage(report), *report.notes]]
    if report.failures:
        sections.append(html.heading("Failures and open doubts"))
    for result in report.failures:
        sections += _failure_html(report, result)
    sections += [
        html.heading("All checks"),
        html.table(family_rows(report)),
        html.paragraph(_legend(report)),
        html.table(_check_rows(report)),
        html.provenance(report.seed, report.command()),
    ]
    return html.page(f"nbfa {report.tool}", report.verdict, report.headline, sections)


def junit_xml(report: GateReport) -> str:
    counts = Counter(result.outcome.verdict for result in report.results)
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(
        root,
        "testsuite",
        name=f"nbfa {report.tool} {report.subject or ''}".strip(),
        tests=str(len(report.results)),
        failures=str(counts[FAIL] + counts[INCONCLUSIVE]),
        errors=str(counts[ERROR]),
        skipped=str(counts[SKIPPED]),
        time=f"{sum(result.seconds for result in report.results):.3f}",
    )
    properties = ElementTree.SubElement(suite, "properties")
    for name, value in environment().items():
        ElementTree.SubElement(properties, "property", name=name, value=value or "unknown")
    for result in report.results:
        outcome = result.outcome
        case = ElementTree.SubElement(
            suite, "testcase", classname=result.family, name=result.id, time=f"{result.seconds:.3f}"
        )
        if outcome.verdict in _JUNIT_TAGS:
            message = _first_line(outcome.detail)
            element = ElementTree.SubElement(case, _JUNIT_TAGS[outcome.verdict], message=message)
            element.text = f"{outcome.detail}\nRepeat with: {report.command(result.id)}"
    ElementTree.indent(root)
    text = _NOT_XML.sub("", ElementTree.tostring(root, "unicode"))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'


def _fenced(text: str) -> str:
    """Inside a long enough fence, a subject's words stay text."""
    text = printable(text)
    longest_run = max((len(run) for run in re.findall("`+", text)), default=0)
    fence = "`" * max(3, longest_run + 1)
    return f"{fence}text\n{text}\n{fence}"


def markdown(report: GateReport) -> str:
    findings = [
        report.headline,
        *audit_lines(report),
        *report.notes,
        *coverage(report),
        *diagnosis(report),
    ]
    rows = family_rows(report)
    rows.insert(1, ["---"] * len(rows[0]))
    parts = [
        f"## nbfa {report.tool}: {report.verdict}",
        _fenced("\n\n".join(findings)),
        "\n".join(table_line(row) for row in rows),
        f"Made with {environment_in_words()}.",
        "To repeat this run:",
        _fenced(report.command()),
    ]
    return "\n\n".join(parts) + "\n"


def with_saved_requests(report: GateReport, folder: Path) -> GateReport:
    replays = {}
    for result in report.failures:
        if requests := result.outcome.requests:
            name = f"{result.id}/subject" if report.is_of_a_model else result.id
            replays[result.id] = save_requests(requests, name, folder, report.replay_flags)
    return replace(report, replays=replays)


def gate_texts(report: GateReport) -> dict[str, str]:
    """By the file's name. What only the terminal may show is left out."""
    results = []
    for result in report.results:
        public = replace(result.outcome, private="")
        results.append(replace(result, outcome=public))
    report = replace(report, results=results)
    return {
        "report.json": json_text(report.as_json()),
        "report.html": html_page(report),
        "junit.xml": junit_xml(report),
        "summary.md": markdown(report),
    }


def write_gate_files(report: GateReport, folder: Path) -> GateReport:
    """Returns the report with the commands that replay its saved requests."""
    report = with_saved_requests(report, folder)
    publish(folder, report, gate_texts)
    return report
