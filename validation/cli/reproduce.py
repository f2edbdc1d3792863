"""`nbfa reproduce`."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from nbfa_fast.extras import import_extra
from nbfa_fast.fitting.progress import Progress
from nbfa_fast.outputs.locking import alone_in

from ..nbfa.subjects.builtin import warm_up
from ..reports.ownership import require_ours
from ..reports.reproduction import page_names, status, write_pages
from ..reports.terminal import table
from ..runtime.workers import run_tasks
from ..studies.reproduction.claims import CLAIMS
from ..studies.reproduction.grid import grid
from ..studies.reproduction.job import CLASSIFICATION, Job
from ..studies.reproduction.measure import checkpoint_of, measure_or_explain
from ..studies.reproduction.reruns import by_start, from_default_start
from ..studies.reproduction.result_grid import ResultGrid
from ..studies.reproduction.sources import verified_checksums
from ..studies.reproduction.store import Store
from ..studies.reproduction.verdicts import verdict


def _require_inputs(jobs: list[Job], options: Namespace) -> None:
    verified_checksums((job.corpus for job in jobs), options.data)
    if any(job.experiment == CLASSIFICATION for job in jobs):
        import_extra("sklearn", "sklearn")


def _run_jobs(jobs: list[Job], store: Store, folder: Path, options: Namespace) -> int:
    """Returns how many failed, or were lost with a worker."""
    left = [job for job in jobs if job not in store.results]
    print(f"running {len(left)} jobs; {len(jobs) - len(left)} are stored", file=sys.stderr)
    if any(job.sweeps for job in left):
        warm_up()
    progress = Progress(len(left))
    # A cluster's workers may not see the folder, so their jobs store no checkpoints.
    out = None if options.scheduler else folder.resolve()
    data = options.data.resolve() if options.data else None
    work = partial(measure_or_explain, data, options.seed, out=out)
    for job, result in run_tasks(work, left, options.scheduler or options.jobs):
        if isinstance(result, str):
            progress.advance(f"error in {job.id}: {result}", keep=True)
        elif result:
            store.results[job] = result
            store.save(folder)
            checkpoint_of(job, options.seed, folder).unlink(missing_ok=True)
            progress.advance(job.id)
    return sum(job not in store.results for job in left)


def _verdicts(store: Store) -> Iterator[list[str]]:
    results = ResultGrid(store.in_grid)
    starts = by_start(store.in_grid)
    for claim in CLAIMS:
        first = claim.comparisons(results)
        again = from_default_start(claim, first, starts).repeated
        second = f"from the default start: {verdict(again)}" if again else ""
        yield [claim.name, verdict(first), second]


def _report(store: Store, folder: Path) -> None:
    write_pages(store, folder)
    print(table(list(_verdicts(store))))
    print(status(store), flush=True)
    print(f"wrote claims.md, tables.md and the plots in {folder}", file=sys.stderr)


def run(options: Namespace) -> int:
    jobs = [job for job in grid(options.scale) if options.experiment in (None, job.experiment)]
    folder = options.out or Path("nbfa-reproduction", options.scale)
    if options.list:
        print("\n".join(job.id for job in jobs))
        return 0
    require_ours(folder / name for name in page_names())
    if options.report_only:
        _report(Store.load(folder), folder)
        return 0
    _require_inputs(jobs, options)
    with alone_in(folder):
        store = Store.resume(folder, options.scale, options.seed)
        lost = _run_jobs(jobs, store, folder, options)
        _report(store, folder)
    if lost:
        print(
            f"nbfa reproduce: {lost} jobs failed or were lost; a new run retries them",
            file=sys.stderr,
        )
    return 3 if lost else 0
