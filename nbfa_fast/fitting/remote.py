"""Runs a fit's chains on other machines.

The fit stays here. A chain goes out for one batch of sweeps and comes back, so a lost worker takes
only that batch with it, and a checkpoint is the same wherever the chains ran.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from nbfa_ref.types import Floats

from ..counts import SparseCounts
from ..limits import InputError
from .chain import BoundSampler, Chain
from .fit import TRACED, Fit, advanced, compile_sweep
from .room import bytes_for_chain
from .settings import Settings

_FEWEST_SECONDS_PER_BATCH = 2.0
# A larger state gets a longer batch, so that its journeys stay a small share of the time.
_STATE_BYTES_PER_SECOND = 2e6
_BYTES_PER_CELL = 64  # the counts, as they were sent and as they are used


class ClusterError(InputError):
    """The cluster cannot go on with the fit. The chains are as their last batches left them."""


class LostWork(ClusterError):
    """It broke down while it ran the chains."""


class Job(NamedTuple):
    task: Any
    n_bytes: float  # of a worker's memory
    rank: int  # the lowest goes first


class Crew(Protocol):
    """Workers that each call one function, with a job's task and a number of threads."""

    def start(self, jobs: list[Job]) -> None:
        """Queues them, and gives each free worker a job. That of a lost worker goes to another."""

    def ended(self) -> list[Any]:
        """Waits a moment for results."""


class Cluster(Protocol):
    def crew(self, work: Callable[[Any, int], Any]) -> AbstractContextManager[Crew]:
        """`work` goes to each worker once."""


class _Batch(NamedTuple):
    number: int
    parts: dict[str, Any]  # of the chain
    seconds: float


class _Advance(NamedTuple):
    number: int
    parts: dict[str, Any]  # of the chain, which has only the batch's draws
    trace: Floats  # (the batch's sweeps, traced)


def _parts(chain: Chain) -> dict[str, Any]:
    """Without the sampler, which holds the counts."""
    return {
        part.name: getattr(chain, part.name) for part in fields(chain) if part.name != "sampler"
    }


@dataclass
class _Runner:
    """What a worker keeps for the whole fit."""

    settings: Settings
    kind: type[BoundSampler]
    train: SparseCounts
    test: SparseCounts
    needs_compiling: bool

    @classmethod
    def of(cls, fit: Fit) -> "_Runner":
        sampler = fit.sampler
        # These copies lack the cached arrays, which a worker derives for itself.
        train = replace(sampler.train)
        test = replace(sampler.test)
        return cls(fit.settings, type(sampler), train, test, fit.settings.backend == "fast")

    def __call__(self, batch: _Batch, threads: int) -> _Advance:
        settings = self.settings
        sampler = self.kind(settings.row, settings.hyper, self.train, self.test, threads=threads)
        before = Chain(sampler, **batch.parts)
        if self.needs_compiling:
            compile_sweep(before)
            self.needs_compiling = False
        trace = np.zeros((settings.iterations, len(TRACED)))
        after = advanced(before, batch.number, settings, trace, batch.seconds)
        return _Advance(batch.number, _parts(after), trace[before.sweeps : after.sweeps])


def _next_job(fit: Fit, number: int, most_seconds: float) -> Job:
    """The chain that lags goes first, so that all end together however few the workers are."""
    chain = fit.chains[number]
    settings = fit.settings
    train = fit.sampler.train
    state_bytes = sum(array.nbytes for array in vars(chain.state).values())
    seconds = max(_FEWEST_SECONDS_PER_BATCH, state_bytes / _STATE_BYTES_PER_SECOND)
    batch = _Batch(number, _parts(replace(chain, draws={})), min(seconds, most_seconds))
    n_factors = len(chain.state.r)
    n_bytes = bytes_for_chain(train, n_factors, settings.row.visits_tokens, settings.backend)
    n_bytes += 2 * state_bytes  # as it arrives and as it leaves
    n_bytes += _BYTES_PER_CELL * (len(train.count) + len(fit.sampler.test.count))
    return Job(batch, n_bytes, rank=chain.sweeps - chain.warm_up_left)


def _next_jobs(fit: Fit, numbers: Iterable[int], most_seconds: float) -> list[Job]:
    unfinished = [i for i in numbers if fit.chains[i].sweeps < fit.settings.iterations]
    return [_next_job(fit, number, most_seconds) for number in unfinished]


def _take_in(fit: Fit, advance: _Advance) -> None:
    """The chain is replaced last, so that the fit can be stored at any moment."""
    before = fit.chains[advance.number]
    after = Chain(fit.sampler, **advance.parts)
    after.draws = {**before.draws, **after.draws}
    fit.traces[advance.number, before.sweeps : after.sweeps] = advance.trace
    fit.chains[advance.number] = after


def _batches(fit: Fit, crew: Crew, most_seconds: float) -> Iterator[None]:
    crew.start(_next_jobs(fit, range(len(fit.chains)), most_seconds))
    while not fit.is_finished:
        advances = crew.ended()
        for advance in advances:
            _take_in(fit, advance)
        if not fit.is_finished:
            crew.start(_next_jobs(fit, [advance.number for advance in advances], most_seconds))
        yield


@contextmanager
def batches_on(cluster: Cluster, fit: Fit, most_seconds: float) -> Iterator[Iterator[None]]:
    """Connects, and gives what `Fit.run_in_batches` does. No batch is longer than so many seconds.

    It also yields while it waits, so that a checkpoint that falls due then is stored.
    """
    with cluster.crew(_Runner.of(fit)) as crew:
        yield fit.with_progress(_batches(fit, crew, most_seconds))
