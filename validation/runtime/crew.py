"""The workers of a Dask cluster, as they take the batches of a fit's chains.

Jobs are placed here, and not by Dask. It would queue them all on the worker that holds the data,
and drop the other workers' copies between two batches.
"""

import operator
import pickle
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from nbfa_fast.fitting.progress import interject
from nbfa_fast.fitting.remote import ClusterError, Job, LostWork

from .roster import Roster, Worker

_SECONDS_PER_TICK = 0.02
_TICKS_PER_WAIT = 25
_SECONDS_BETWEEN_NOTICES = 20.0
_SECONDS_TO_WAKE = 5.0
_MOST_LOSSES = 3  # of one job, as in Dask
# What Dask's client raises if a worker or the scheduler has gone.
_GONE = (OSError, KeyError, RuntimeError, CancelledError)


def _dumps(value: object) -> bytes:
    # Under an earlier protocol, an array may not own its memory, and SciPy cannot index with it.
    return pickle.dumps(value, protocol=5)


@dataclass
class _Pickled:
    """A function that is unpickled once, and whose task and result travel as bytes too.

    Dask's own transfers may give arrays that are not aligned, which the kernels must not get.
    """

    content: bytes

    @cached_property
    def _work(self) -> Callable[[Any, int], Any]:
        return pickle.loads(self.content)

    def __call__(self, task: bytes, threads: int) -> bytes:
        return _dumps(self._work(pickle.loads(task), threads))


@dataclass(eq=False)
class _Ticket:
    job: Job
    losses: int = 0


@dataclass(eq=False)
class _Running:
    ticket: _Ticket
    worker: Worker
    threads: int
    future: Any


class Crew:
    def __init__(self, client: Any, address: str, work: Callable[[Any, int], Any]) -> None:
        self._client = client
        self._address = address
        self._work = _Pickled(_dumps(work))
        self._roster = Roster(client)
        self._waiting: list[_Ticket] = []
        self._running: list[_Running] = []
        self._has_begun = False
        self._next_notice = 0.0

    def start(self, jobs: list[Job]) -> None:
        """Queues them, and gives each free worker a job. That of a lost worker goes to another."""
        self._waiting += [_Ticket(job) for job in jobs]
        with self._while_connected():
            self._follow_workers()
            if not self._has_begun:
                self._require_suited_worker()
            self._start_jobs()
        if not self._running:
            self._say_that_it_waits()

    def ended(self) -> list[Any]:
        """Waits a moment for results."""
        for _ in range(_TICKS_PER_WAIT):
            for running in self._running:
                if running.future.done():
                    self._running.remove(running)
                    with self._while_connected():
                        return self._results(running)
            time.sleep(_SECONDS_PER_TICK)
        return []

    def _follow_workers(self) -> None:
        try:
            self._roster.update()
        except _GONE:
            raise LostWork(f"the Dask scheduler at {self._address} does not answer") from None
        for running in self._running.copy():
            if not self._roster.has(running.worker):
                self._running.remove(running)
                self._lose(running.ticket, running.worker)

    def _require_scheduler(self) -> None:
        if self._client.status != "running":
            raise LostWork(f"lost the Dask scheduler at {self._address}")

    @contextmanager
    def _while_connected(self) -> Iterator[None]:
        """A client that has lost its scheduler fails in many ways."""
        self._require_scheduler()
        try:
            yield
        except Exception:
            self._require_scheduler()
            raise

    def _on(self, worker: Worker) -> list[_Running]:
        return [running for running in self._running if running.worker is worker]

    def _free_threads(self, worker: Worker) -> int:
        return worker.threads - sum(running.threads for running in self._on(worker))

    def _can_take(self, worker: Worker, job: Job) -> bool:
        bytes_in_use = sum(running.ticket.job.n_bytes for running in self._on(worker))
        return self._free_threads(worker) > 0 and bytes_in_use + job.n_bytes <= worker.room

    def _start_jobs(self) -> None:
        """Threads go to the jobs first, and those that are left over to their sweeps."""
        n_jobs = len(self._waiting) + len(self._running)
        for ticket in sorted(self._waiting, key=lambda ticket: ticket.job.rank):
            self._roster.report_unsuited(ticket.job.n_bytes)
            workers = self._roster.suited_to(ticket.job.n_bytes)
            free = [worker for worker in workers if self._can_take(worker, ticket.job)]
            if not free:
                continue
            worker = max(free, key=self._free_threads)
            share = max(1, sum(worker.threads for worker in workers) // n_jobs)
            self._waiting.remove(ticket)
            self._start(ticket, worker, min(share, self._free_threads(worker)))

    def _sent(self, value: object, worker: Worker) -> Any:
        """Its future. The timeout is for a paused worker to wake, and not for the transfer."""
        return self._client.scatter(
            value, workers=[worker.address], hash=False, timeout=_SECONDS_TO_WAKE
        )

    def _start(self, ticket: _Ticket, worker: Worker, threads: int) -> None:
        try:
            if worker.work is None:
                worker.work = self._sent(self._work, worker)
            task = self._sent(_dumps(ticket.job.task), worker)
            # The scheduler unpickles the function, and need not have nbfa.
            future = self._client.submit(
                operator.call, worker.work, task, threads, workers=[worker.address], pure=False
            )
        except _GONE:
            self._lose(ticket, worker)
        else:
            self._running.append(_Running(ticket, worker, threads, future))
            self._has_begun = True

    def _results(self, running: _Running) -> list[Any]:
        """Its one result, or none if it was lost."""
        from distributed import KilledWorker

        worker = running.worker
        try:
            return [pickle.loads(running.future.result())]
        except (KilledWorker, CancelledError):
            pass
        except Exception as error:
            if running.future.status == "error":
                cause = " ".join(f"{type(error).__name__}: {error}".split())
                raise LostWork(f"a chain failed on the worker {worker.address}: {cause}") from error
            if not isinstance(error, _GONE):
                raise
        self._lose(running.ticket, worker)
        return []

    def _lose(self, ticket: _Ticket, worker: Worker) -> None:
        self._require_scheduler()
        self._roster.forget(worker)
        ticket.losses += 1
        if ticket.losses > _MOST_LOSSES:
            raise LostWork(
                f"{ticket.losses} workers in turn were lost while they ran one chain; their logs "
                "may say why, and the usual cause is too little memory"
            )
        interject(f"lost the worker {worker.address}; another will repeat its last batch of sweeps")
        self._waiting.append(ticket)

    def _require_suited_worker(self) -> None:
        """If the first workers are all unsuited, a better one is not likely to join."""
        largest = max(ticket.job.n_bytes for ticket in self._waiting)
        if cause := self._roster.why_none_suits(largest):
            raise ClusterError(cause)

    def _say_that_it_waits(self) -> None:
        """Workers may come and go, so having none is no error. But it must not look like work."""
        if time.monotonic() >= self._next_notice:
            self._next_notice = time.monotonic() + _SECONDS_BETWEEN_NOTICES
            interject(f"waiting for a worker to join {self._address}")
