"""Runs independent tasks in processes of one thread each."""

import multiprocessing
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import wait
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from . import cleanup

Task = TypeVar("Task")


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    if parent is not None:
        wait([parent.sentinel])
        cleanup.exit_now()


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent reports it, and ends the workers
    cleanup.handle_termination()
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _on_one_thread(work: Callable[[Task], Any], task: Task) -> Any:
    # Threaded sums round differently, and a report must not depend on --jobs.
    with threadpool_limits(1):
        return work(task)


def _in_pool(
    work: Callable[[Task], Any], tasks: Sequence[Task], jobs: int
) -> Iterator[tuple[Task, Any]]:
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _prepare_worker)
    try:
        futures = {pool.submit(_on_one_thread, work, task): task for task in tasks}
        for future in as_completed(futures):
            if not isinstance(future.exception(), BrokenProcessPool):
                yield futures[future], future.result()
    except BaseException:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def run_tasks(
    work: Callable[[Task], Any], tasks: Sequence[Task], jobs: int | None
) -> Iterator[tuple[Task, Any]]:
    """Yields each task with its result as it ends, or with None if a worker died first.

    `work` and the tasks must pickle, unless `jobs` is None, which runs them in this process.
    """
    if jobs is None:
        yield from ((task, _on_one_thread(work, task)) for task in tasks)
        return
    unfinished = dict.fromkeys(tasks)
    for task, result in _in_pool(work, tasks, max(1, min(jobs, len(tasks)))):
        del unfinished[task]
        yield task, result
    yield from unfinished.items()
