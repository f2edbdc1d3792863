"""`nbfa verify`."""

import sys
from argparse import Namespace

from ..checks.registry import builtin_checks
from ..engine.outcome import ERROR, FAIL
from ..gate import EXIT_STATUS, run_checks, select
from ..reports.files import prepare_folder, write_json
from ..reports.terminal import Progress, summary
from ..reports.verdict import GateReport
from ..warm_up import warm_up


def run(options: Namespace) -> int:
    ids = select((check.id for check in builtin_checks()), options.only)
    if options.list:
        print("\n".join(ids))
        return 0
    prepare_folder(options.out)
    print(f"running {len(ids)} checks at level {options.level}", file=sys.stderr, flush=True)
    warm_up()
    progress, results = Progress(len(ids)), {}
    for result in run_checks(builtin_checks, ids, options.level, options.seed, options.jobs):
        results[result.id], verdict = result, result.outcome.verdict
        progress.advance(f"{verdict} {result.id}", keep=verdict in (FAIL, ERROR))
    ordered = [results[name] for name in ids]
    report = GateReport(ordered, options.level, options.seed, options.only or ())
    print(summary(report), flush=True)
    write_json(options.out / "report.json", report.as_json())
    print(f"wrote {options.out / 'report.json'}", file=sys.stderr)
    return EXIT_STATUS[report.verdict]
