"""The time and the memory of one chain at the default settings, on one thread."""

from collections.abc import Iterator

from .commands import default_fit, require_status
from .speed import adaptive_sweeps
from .timing import Figure
from .workload import Workload


def at_defaults(work: Workload) -> Iterator[Figure]:
    require_status("defaults")
    yield from adaptive_sweeps(work.from_default_start())
    if work.baseline:
        work.baseline.forget_chains()  # which leaves their memory to the fits
    yield from default_fit(work)
