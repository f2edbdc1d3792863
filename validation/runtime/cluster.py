"""Runs tasks, or a fit's chains, on a Dask cluster. Another worker repeats what a lost one ran.

This uses Dask's client directly: joblib's Dask back end never reports a task that Dask gives up on.
"""

import logging
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import chdir, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from itertools import count
from typing import Any

from nbfa_fast.extras import import_extra

from .crew import Crew
from .errors import UsageError
from .provenance import source_digest

# Thread limits and the working folder belong to the whole process.
_ONE_TASK_AT_A_TIME = threading.Lock()
_SECONDS_PER_TICK = 0.02
_TICKS_PER_NOTICE = 1000


def _as_the_client_would(work: Callable[[Any], Any], task: Any, source: str, folder: str) -> Any:
    if source_digest() != source:
        raise UsageError("a worker runs other nbfa code than this; install the same and restart it")
    in_folder = chdir(folder) if os.path.isdir(folder) else nullcontext()
    with _ONE_TASK_AT_A_TIME, in_folder:
        return work(task)


def require_dask() -> Any:
    return import_extra("distributed", "dask")


@dataclass(frozen=True)
class Cluster:
    address: str

    def _connect(self, distributed: Any) -> Any:
        for logger in ("distributed", "distributed.client"):
            logging.getLogger(logger).setLevel(logging.CRITICAL)  # we report what matters
        try:
            return distributed.Client(self.address, set_as_default=False)
        except (OSError, ValueError) as error:
            raise UsageError(f"cannot reach a Dask scheduler at {self.address}: {error}") from None

    def _next(self, ended: Any, client: Any) -> Any:
        """Workers may come and go, so having none is no error. But it must not look like work."""
        for tick in count(1):
            if ended.has_ready():
                return next(ended)
            time.sleep(_SECONDS_PER_TICK)
            with suppress(OSError, RuntimeError):  # the futures report a lost scheduler
                if tick % _TICKS_PER_NOTICE == 0 and not client.nthreads():
                    print(f"waiting for a worker to join {self.address}", file=sys.stderr)

    @contextmanager
    def crew(self, work: Callable[[Any, int], Any]) -> Iterator[Crew]:
        """For many jobs that follow from each other, and share a large function."""
        with self._connect(require_dask()) as client:
            yield Crew(client, self.address, work)

    def run(self, work: Callable[[Any], Any], tasks: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        """Each task's index and result. A task that is lost for good is left out."""
        distributed = require_dask()
        with self._connect(distributed) as client:
            source = source_digest()
            folder = os.getcwd()
            indices = {}
            for index, task in enumerate(tasks):
                future = client.submit(
                    _as_the_client_would, work, task, source, folder, pure=False, priority=-index
                )
                indices[future] = index
            ended = distributed.as_completed(indices, loop=client.loop)
            for _ in indices:
                future = self._next(ended, client)
                try:
                    result = future.result()
                except (distributed.KilledWorker, distributed.CancelledError):
                    continue
                future.release()  # or the loss of its worker would make Dask compute it again
                yield indices[future], result
