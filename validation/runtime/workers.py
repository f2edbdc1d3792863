"""Runs independent tasks on one thread each: here, in joblib's processes, or on a Dask cluster."""

import multiprocessing
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from functools import cache, partial
from typing import Any, TypeAlias, TypeVar
from uuid import UUID, uuid4

from joblib import Parallel, delayed
from joblib.parallel import LokyBackend
from threadpoolctl import threadpool_limits

from . import cleanup
from .cluster import Cluster

Task = TypeVar("Task")
# So many processes, a cluster, or None for this process alone.
Workers: TypeAlias = int | Cluster | None

_SECONDS_TO_CLEAN_UP = 2.0


@cache
def _lifeline() -> tuple[Any, Any]:
    """A pipe that only this process can write to, so that its end closes it on every system."""
    return multiprocessing.Pipe(duplex=False)


def _exit_with_parent(lifeline: Any) -> None:
    with suppress(EOFError, OSError):
        lifeline.recv_bytes()
    cleanup.exit_now()


def _prepare_worker(lifeline: Any, _run: object) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent reports it, and ends the workers
    cleanup.handle_termination()
    threading.Thread(target=_exit_with_parent, args=[lifeline], daemon=True).start()


class _Processes(LokyBackend):
    """Before joblib kills its workers, they get the chance to end their subjects."""

    def __init__(self) -> None:
        super().__init__(inner_max_num_threads=1, nesting_level=0)
        self._others = set(multiprocessing.active_children())

    def abort_everything(self, ensure_ready: bool = True) -> None:
        # Windows gives no such chance. There the subjects die with the tree that joblib kills.
        if sys.platform != "win32":
            for worker in set(multiprocessing.active_children()) - self._others:
                worker.terminate()
                worker.join(_SECONDS_TO_CLEAN_UP)
        super().abort_everything(ensure_ready)


def _on_one_thread(work: Callable[[Task], Any], task: Task) -> Any:
    # Threaded sums round differently, and a report must not depend on --jobs.
    with threadpool_limits(1):
        return work(task)


def _numbered(index: int, work: Callable[[Task], Any], task: Task) -> tuple[int, Any]:
    return index, work(task)


def _in_processes(
    work: Callable[[Task], Any], tasks: Sequence[Task], jobs: int, team: UUID
) -> Iterator[tuple[int, Any]]:
    reading_end, _ = _lifeline()
    parallel = Parallel(
        n_jobs=max(jobs, 2),  # with 1, joblib would run here, where a crash loses the report
        pre_dispatch=jobs,
        backend=_Processes(),
        return_as="generator_unordered",
        batch_size=1,
        max_nbytes=None,
        initializer=_prepare_worker,
        initargs=(reading_end, team),
    )
    # joblib's notes on replacing a worker that has grown, and on results that nobody awaits.
    warnings.filterwarnings("ignore", "A worker stopped while|.*adjusting the input task iterator")
    try:
        yield from parallel(delayed(_numbered)(i, work, task) for i, task in enumerate(tasks))
    except BrokenProcessPool:
        return


def run_tasks(
    work: Callable[[Task], Any], tasks: Sequence[Task], workers: Workers, team: UUID | None = None
) -> Iterator[tuple[Task, Any]]:
    """Yields each task with its result as it ends, or with None if a worker died first.

    `work` and the tasks must pickle, unless `workers` is None. The processes are new, in today's
    folder and environment, unless the last call had the same `team`.
    """
    work = partial(_on_one_thread, work)
    if workers is None or not tasks:
        for task in tasks:
            yield task, work(task)
        return
    if isinstance(workers, Cluster):
        ended = workers.run(work, tasks)
    else:
        ended = _in_processes(work, tasks, min(workers, len(tasks)), team or uuid4())
    unfinished = dict.fromkeys(tasks)
    for index, result in ended:
        del unfinished[tasks[index]]
        yield tasks[index], result
    yield from unfinished.items()
