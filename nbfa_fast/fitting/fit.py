"""The chains of a fit, advanced side by side, and their traces."""

import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from nbfa_ref.types import Floats, Rng

from .. import heldout
from ..counts import SparseCounts
from ..parallel.blocks import cores
from ..release import Release
from ..state import State
from .chain import BoundSampler, Chain
from .draws import Draw, log_likelihood, narrowed
from .progress import Progress
from .settings import Settings
from .warm_up import new_chain, warm_up_once

# None depends on the factors' labels, which change between sweeps and between chains.
# Checkpoints hold them by position, so a new one goes last.
TRACED = (
    "active_factors",
    "effective_factors",
    "tables",
    "mass",
    "gamma0",
    "c0",
    "eta",
    "mean_p",
    "largest_share",
)
# The most work that an interruption loses, and the time between reports of progress.
_SECONDS_PER_BATCH = 1.0
# Below this, most of a sweep is Python, for which threads only wait on each other.
_FEWEST_CELLS_FOR_THREADS = 10_000


def _traced(state: State) -> list[float]:
    tables = state.tables_jk.sum(axis=0)
    shares = tables[tables > 0] / tables.sum()
    return [
        len(shares),
        math.exp(-(shares * np.log(shares)).sum()),
        tables.sum(),
        state.r.sum() + state.r_star[0],
        state.gamma0[0],
        state.c0[0],
        state.eta[0],
        -np.expm1(state.log1m_p).mean(),
        shares.max(initial=0.0),
    ]


def generators(settings: Settings) -> list[Rng]:
    """That of the split, and then each chain's."""
    return np.random.default_rng(settings.seed).spawn(1 + settings.chains)


def halves_of(data: SparseCounts, settings: Settings) -> tuple[SparseCounts, SparseCounts]:
    """The counts that a fit trains on, and those that it holds out."""
    return heldout.split(data, settings.train_fraction, rng=generators(settings)[0])


def _draw(chain: Chain, number: int, settings: Settings) -> Draw:
    # Its own generator, so that keeping a draw changes neither the chain nor its predictions.
    rng = np.random.default_rng([chain.sweeps, number, settings.seed])
    whole = chain.sampler.with_factors(chain.state, rng)
    by_sample = log_likelihood(settings.model, whole, chain.sampler.train)
    return Draw.of(chain.state, by_sample, has_fixed_k=bool(settings.factors))


def _at_rest(chain: Chain) -> Chain:
    """In less memory. The next sweep does not read ℓ_v·k."""
    state = replace(chain.state, tables_vk=narrowed(chain.state.tables_vk))
    return replace(chain, state=state)


def advanced(chain: Chain, number: int, settings: Settings, trace: Floats, seconds: float) -> Chain:
    """A copy of the chain, about so much later. An interruption leaves the chain as it was.

    It fills in the rows of its sweeps in `trace`, which is (iterations, traced).
    """
    deadline = time.perf_counter() + seconds
    chain = replace(chain, rng=deepcopy(chain.rng), side_rng=deepcopy(chain.side_rng))
    while chain.warm_up_left:
        warm_up_once(chain, settings)
        if time.perf_counter() >= deadline:
            return _at_rest(chain)
    drawn = settings.drawn
    for _ in chain.follow(settings):
        trace[chain.sweeps - 1] = _traced(chain.state)
        if chain.sweeps in drawn:
            chain.draws = {**chain.draws, chain.sweeps: _draw(chain, number, settings)}
        if time.perf_counter() >= deadline:
            break
    return _at_rest(chain)


def compile_sweep(chain: Chain) -> None:
    """Runs a sweep that is thrown away, so that no chain's time includes the compilation."""
    spare_rng = np.random.default_rng(0)
    sampler = chain.sampler.with_room_for(len(chain.state.r))
    sampler.apply(chain.sampler.sweep, chain.state, spare_rng)


@dataclass
class Fit:
    settings: Settings
    chains: list[Chain]  # each is replaced whole, so that they can be stored at any moment
    earlier_releases: tuple[Release, ...] = ()  # which have worked on a resumed run

    def __post_init__(self) -> None:
        self.sampler = self.chains[0].sampler
        self.traces: Floats = np.zeros((len(self.chains), self.settings.iterations, len(TRACED)))

    @classmethod
    def start(
        cls,
        data: SparseCounts,
        settings: Settings,
        kind: Callable[..., BoundSampler] = BoundSampler,
    ) -> Self:
        """The split, and each chain, is the same however many chains there are."""
        halves = halves_of(data, settings)
        sampler = kind(settings.row, settings.hyper, *halves)
        chain_rngs = generators(settings)[1:]
        chains = [new_chain(sampler, settings, i, rng) for i, rng in enumerate(chain_rngs)]
        return cls(settings, chains)

    @property
    def sweeps_done(self) -> int:
        return sum(chain.sweeps for chain in self.chains)

    @property
    def work_done(self) -> int:
        """In sweeps, with those of the warm-ups."""
        warmed = sum(self.settings.warm_up - chain.warm_up_left for chain in self.chains)
        return warmed + self.sweeps_done

    @property
    def seconds_per_sweep(self) -> float:
        return sum(chain.seconds for chain in self.chains) / self.sweeps_done

    @property
    def is_finished(self) -> bool:
        return self.sweeps_done == len(self.chains) * self.settings.iterations

    def advanced_chain(self, number: int, seconds: float = math.inf) -> Chain:
        return advanced(self.chains[number], number, self.settings, self.traces[number], seconds)

    def _status(self) -> str:
        sweeps = self.sweeps_done // len(self.chains)
        stage = f"sweep {sweeps}/{self.settings.iterations}" if sweeps else "warming up"
        active = [str(np.count_nonzero(chain.state.top_tables)) for chain in self.chains]
        return f"{stage}: {', '.join(active)} factors"

    def with_progress(self, batches: Iterator[None]) -> Iterator[None]:
        """Shows how far each of the batches has brought the chains."""
        n_sweeps = len(self.chains) * (self.settings.warm_up + self.settings.iterations)
        progress = Progress(n_sweeps, self.work_done)
        for _ in batches:
            yield
            if self.work_done > progress.done:
                progress.show(self.work_done, self._status())

    def run_in_batches(
        self, threads: int | None = None, *, verbose: bool = False
    ) -> Iterator[None]:
        """Runs to the end. It yields once the kernels are compiled, and after each batch of sweeps.

        Threads go to the chains first, and then to each sweep. The default is one for each chain.
        """
        n_chains = len(self.chains)
        is_small = len(self.sampler.train.count) < _FEWEST_CELLS_FOR_THREADS
        threads = threads or (1 if is_small else min(n_chains, cores()))
        self.sampler.threads = max(1, threads // n_chains)
        if self.settings.backend == "fast" and not self.is_finished:
            compile_sweep(self.chains[0])
        yield
        batches = self._batches(n_workers=min(threads, n_chains))
        yield from self.with_progress(batches) if verbose else batches

    def _batches(self, n_workers: int) -> Iterator[None]:
        n_chains = len(self.chains)
        turns = math.ceil(n_chains / n_workers)
        advance = partial(self.advanced_chain, seconds=_SECONDS_PER_BATCH / turns)
        pool = ThreadPoolExecutor(n_workers)
        try:
            while not self.is_finished:
                if n_workers > 1:
                    self.chains = list(pool.map(advance, range(n_chains)))
                else:
                    self.chains = [advance(number) for number in range(n_chains)]
                yield
        finally:
            pool.shutdown(cancel_futures=True)

    def run(self, threads: int | None = None, *, verbose: bool = False) -> None:
        for _ in self.run_in_batches(threads, verbose=verbose):
            pass

    def perplexity(self) -> float | None:
        """§6.1, over the kept sweeps of all chains. Rates, unlike factors, have no labels."""
        test = self.sampler.test
        if not test.n_tokens:
            return None
        return heldout.perplexity(test, [chain.rates for chain in self.chains])

    def perplexity_error(self) -> float | None:
        test = self.sampler.test
        if not test.n_tokens:
            return None
        return heldout.perplexity_error(test, [chain.rates for chain in self.chains])
