"""Which workers a Dask cluster has just now, and which of them suit a fit."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from nbfa_fast.fitting.progress import interject
from nbfa_fast.limits import memory_bytes
from nbfa_fast.release import versions

from .provenance import source_digest

_USABLE_SHARE = 0.8  # of a worker's memory. Above it, Dask pauses the worker
_BYTES_OF_A_WARM_WORKER = 3e8  # once it has loaded the kernels
_DECIDES_THE_LAST_BITS = ("platform", "numpy", "scipy", "numba")
_OTHER_CODE = "runs other nbfa code than this, or none; install the same and restart it"


class _About(NamedTuple):
    source: str
    software: dict[str, str]
    room: float


def _about(dask_worker: Any) -> _About:
    """Runs on a worker, which Dask passes under that name."""
    memory = min(dask_worker.memory_manager.memory_limit or memory_bytes(), memory_bytes())
    in_use = max(dask_worker.monitor.get_process_memory(), _BYTES_OF_A_WARM_WORKER)
    room = _USABLE_SHARE * memory - in_use
    return _About(source_digest(), versions(), max(room, 0))


@dataclass(eq=False)
class Worker:
    address: str
    threads: int
    has_our_code: bool
    room: float = 0.0  # bytes
    work: Any = None  # the future of its own copy of the function, once it has one
    was_reported: bool = False  # as left out

    def flaw(self, n_bytes: float) -> str | None:
        """Why it cannot run a chain of that size."""
        if not self.has_our_code:
            return f"the worker {self.address} {_OTHER_CODE}"
        if self.room < n_bytes:
            return (
                f"the worker {self.address} has {self.room / 1e9:.2f} GB to spare, and a chain "
                f"needs about {n_bytes / 1e9:,.2f} GB; give it a larger --memory-limit"
            )
        return None


def _greeted(address: str, threads: int, about: _About | Exception) -> Worker:
    """A worker that lacks this file answers with an error."""
    if isinstance(about, Exception) or about.source != source_digest():
        return Worker(address, threads, has_our_code=False)
    ours = versions()
    for name in _DECIDES_THE_LAST_BITS:
        if about.software[name] != ours[name]:
            interject(
                f"warning: the worker {address} has {name} {about.software[name]}, and not "
                f"{ours[name]}, so the last bits of the result may differ"
            )
    return Worker(address, threads, has_our_code=True, room=about.room)


class Roster:
    def __init__(self, client: Any) -> None:
        self._client = client
        self._workers: dict[str, Worker] = {}

    def update(self) -> None:
        threads = self._client.nthreads()
        for address in self._workers.keys() - threads.keys():
            del self._workers[address]
        new = sorted(threads.keys() - self._workers.keys())
        if not new:
            return
        # Unlike a task, this does no harm to a worker that cannot import it.
        answers = self._client.run(_about, workers=new, on_error="return")
        for address, about in answers.items():
            if not isinstance(about, OSError):  # which means that it has gone again
                self._workers[address] = _greeted(address, threads[address], about)

    def has(self, worker: Worker) -> bool:
        return self._workers.get(worker.address) is worker

    def forget(self, worker: Worker) -> None:
        """If it is still there, the next update takes it for a new one."""
        if self.has(worker):
            del self._workers[worker.address]

    def why_none_suits(self, n_bytes: float) -> str | None:
        """None if one does, or if there are no workers."""
        flaws = [worker.flaw(n_bytes) for worker in self._workers.values()]
        return flaws[0] if flaws and all(flaws) else None

    def suited_to(self, n_bytes: float) -> list[Worker]:
        return [worker for worker in self._workers.values() if not worker.flaw(n_bytes)]

    def report_unsuited(self, n_bytes: float) -> None:
        """Once for each worker."""
        for worker in self._workers.values():
            flaw = worker.flaw(n_bytes)
            if flaw and not worker.was_reported:
                worker.was_reported = True
                interject(f"warning: {flaw}")
