"""The chains of a fit, advanced side by side."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from .. import heldout
from ..counts import SparseCounts
from .chain import Engine, Record, advance, first_record
from .settings import Settings

# The most work that an interruption loses, and the time between reports of progress.
_SECONDS_PER_LEG = 1.0


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass
class Run:
    engine: Engine
    records: list[Record]  # replaced whole, so that it can be stored at any moment

    @classmethod
    def start(cls, data: SparseCounts, settings: Settings, kind: type[Engine] = Engine) -> "Run":
        """The split, and each chain, is the same however many chains there are."""
        split_rng, *rngs = np.random.default_rng(settings.seed).spawn(1 + settings.chains)
        engine = kind(settings, *heldout.split(data, settings.train_fraction, rng=split_rng))
        return cls(engine, [first_record(engine, chain, rng) for chain, rng in enumerate(rngs)])

    @property
    def sweeps_done(self) -> int:
        return sum(record.sweeps for record in self.records)

    @property
    def sweeps_in_all(self) -> int:
        return len(self.records) * self.engine.settings.iterations

    @property
    def seconds_per_sweep(self) -> float:
        return sum(record.seconds for record in self.records) / self.sweeps_done

    def legs(self, threads: int | None = None) -> Iterator[None]:
        """Runs to the end. It yields once the kernels are compiled, and after each leg.

        Threads go to the chains first, and then to each sweep. The default is one for each chain.
        """
        engine, n_chains = self.engine, len(self.records)
        threads = threads or min(n_chains, cores())
        engine.threads = max(1, threads // n_chains)
        if engine.settings.backend == "fast" and self.sweeps_done < self.sweeps_in_all:
            engine.step(self.records[0].state, np.random.default_rng(0))  # untimed, and dropped
        yield
        pool = ThreadPoolExecutor(min(threads, n_chains))
        each = pool.map if min(threads, n_chains) > 1 else map
        try:
            while self.sweeps_done < self.sweeps_in_all:
                legs = each(lambda record: advance(engine, record, _SECONDS_PER_LEG), self.records)
                self.records = list(legs)
                yield
        finally:
            pool.shutdown(cancel_futures=True)

    def perplexity(self) -> float | None:
        """§6.1, over the kept sweeps of all chains. Rates, unlike factors, have no labels."""
        test = self.engine.test
        return heldout.perplexity(test, (r.rates for r in self.records)) if test.n_tokens else None
