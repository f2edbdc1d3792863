"""`nbfa power`."""

import sys
import tempfile
import time
from argparse import Namespace
from dataclasses import replace
from functools import partial
from pathlib import Path

from nbfa_fast.fitting.progress import Progress
from nbfa_fast.outputs.svg import svg

from ..engine.gate.running import select
from ..engine.gate.verdict import EXIT_STATUS
from ..engine.outcome import ERROR
from ..nbfa.subjects.builtin import warm_up
from ..reports import html
from ..reports.no_verdict import NoVerdict
from ..reports.ownership import POWER_FILES
from ..reports.publishing import publish
from ..reports.terminal import made_with, table
from ..runtime.errors import UsageError
from ..runtime.files import SCHEMA_VERSION, json_text
from ..runtime.provenance import origin
from ..runtime.shell import command_line
from ..runtime.workers import run_tasks
from ..studies.power.studies import Findings, Study, study
from .inputs import given_flags


def _words(options: Namespace) -> list[str]:
    return ["nbfa", "power", *given_flags(options, ("study", "level", "only", "repeats", "seed"))]


def _page(findings: Findings, options: Namespace) -> str:
    sections = [html.paragraph(note) for note in findings.notes]
    sections += [html.table(findings.rows), html.plots(findings.plots)]
    if findings.details:
        sections += [html.heading("Each fault"), html.table(findings.details)]
    sections.append(html.provenance(options.seed, command_line(_words(options))))
    return html.page("nbfa power", findings.verdict, findings.headline, sections)


def _texts(options: Namespace, file: str, findings: Findings) -> dict[str, str]:
    texts = {f"{file}.json": json_text(findings.stored), f"{file}.html": _page(findings, options)}
    if findings.plots:
        texts[f"{file}.svg"] = svg(*findings.plots, columns=3)
    return texts


def run(options: Namespace) -> int:
    if options.study == "faults" and options.repeats is not None:
        raise UsageError("--repeats applies to every study but the seeded faults")
    if options.study in ("false-alarms", "mutants", "published") and options.repeats == 0:
        raise UsageError(f"--study {options.study} needs --repeats of 1 or more")
    if options.study == "mutants" and options.scheduler:
        raise UsageError("--study mutants edits copies of the source on this machine; use --jobs")
    with tempfile.TemporaryDirectory() as scratch:
        chosen = study(options.study, options.level, options.seed, options.repeats, Path(scratch))
        return _run(chosen, options)


def _run(chosen: Study, options: Namespace) -> int:
    ids = {chosen.tasks[name]: name for name in select(chosen.tasks, options.only)}
    if options.list:
        print("\n".join(ids.values()))
        return 0
    warm_up()
    progress = Progress(len(ids))
    results = {}
    about = origin()
    started = time.perf_counter()
    for task, result in run_tasks(chosen.work, list(ids), options.scheduler or options.jobs):
        if result is None:
            cause = f"a worker process died before {ids[task]} ended"
            told = NoVerdict(
                tool="power",
                words=_words(options),
                level=options.level,
                seed=options.seed,
                cause=cause,
                verdict=ERROR,
            )
            told.write(options.out, POWER_FILES[options.study])
            print(f"nbfa power: {cause}", file=sys.stderr)
            return 3
        results[task] = result
        progress.advance(ids[task])
    findings = chosen.summarise([results[task] for task in ids])
    if findings.doubt:
        findings = replace(findings, notes=[*findings.notes, findings.doubt])
    lines = [table(findings.rows), "", *findings.notes, made_with(), findings.headline]
    print(*lines, sep="\n", flush=True)
    stored = {
        "schema_version": SCHEMA_VERSION,
        "level": options.level,
        "seed": options.seed,
        "verdict": findings.verdict,
        **about,
        "seconds": round(time.perf_counter() - started),
        **findings.stored,
    }
    publish(options.out, replace(findings, stored=stored), partial(_texts, options, chosen.file))
    print(f"wrote {options.out / chosen.file}.json and .html", file=sys.stderr)
    return EXIT_STATUS[findings.verdict]
