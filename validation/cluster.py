"""Runs tasks on a Dask cluster, which gives those of a lost worker to another.

This uses Dask's client directly: joblib's Dask back end never reports a task that Dask gives up on.
"""

import logging
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import chdir, nullcontext
from dataclasses import dataclass
from typing import Any

from nbfa_fast.extras import import_extra

from .models import UsageError
from .source import source_digest

# Thread limits and the working folder belong to the whole process.
_ONE_TASK_AT_A_TIME = threading.Lock()


def _as_the_client_would(work: Callable[[Any], Any], task: Any, source: str, folder: str) -> Any:
    if source_digest() != source:
        raise UsageError("a worker runs other nbfa code than this; install the same and restart it")
    with _ONE_TASK_AT_A_TIME, chdir(folder) if os.path.isdir(folder) else nullcontext():
        return work(task)


@dataclass(frozen=True)
class Cluster:
    address: str

    def _connect(self, distributed: Any) -> Any:
        logging.getLogger("distributed").setLevel(logging.CRITICAL)  # we report what matters
        try:
            return distributed.Client(self.address, set_as_default=False)
        except (OSError, ValueError) as error:
            raise UsageError(f"cannot reach a Dask scheduler at {self.address}: {error}") from None

    def run(self, work: Callable[[Any], Any], tasks: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        """Each task's index and result. A task that is lost for good is left out."""
        distributed = import_extra("distributed", "dask")
        with self._connect(distributed) as client:
            if not client.nthreads():
                print(f"waiting for a worker to join {self.address}", file=sys.stderr, flush=True)
            context = source_digest(), os.getcwd()
            indices = {
                client.submit(
                    _as_the_client_would, work, task, *context, pure=False, priority=-i
                ): i
                for i, task in enumerate(tasks)
            }
            for future in distributed.as_completed(indices, loop=client.loop):
                try:
                    result = future.result()
                except (distributed.KilledWorker, distributed.CancelledError):
                    continue
                future.release()  # or the loss of its worker would make Dask compute it again
                yield indices[future], result
