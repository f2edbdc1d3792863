"""§6.1's protocol: one chain on training counts, scored on held-out counts."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nbfa_fast import Hyperparameters, SparseCounts
from nbfa_ref.types import Rng

from .models import Backend


@dataclass(frozen=True)
class Schedule:
    iterations: int
    burn_in: int
    thin: int

    def keeps(self, sweep: int) -> bool:
        """Sweeps count from 1."""
        return sweep > self.burn_in and (sweep - self.burn_in) % self.thin == 0


@dataclass(frozen=True)
class Fit:
    active_factors_mean: float
    perplexity: float | None
    seconds_per_sweep: float


class Chain:
    """One chain of either back end. The reference ignores `threads`."""

    threads = 1

    def __init__(
        self,
        backend: Backend,
        model: str,
        sampler: str,
        train: SparseCounts,
        hyper: Hyperparameters,
        n_factors: int,
        rng: Rng,
    ) -> None:
        self.backend, self.hyper, self.rng = backend, hyper, rng
        self.model, self.sampler = backend.model(model), backend.sampler(model, sampler)
        self.data = self.native(train)
        self.state = self.sampler.initial_state(self.data, hyper, n_factors, rng)

    def native(self, counts: SparseCounts) -> Any:
        return counts if self.backend.name == "fast" else counts.to_matrix().toarray()

    def compile(self) -> None:
        """Runs a sweep on the side, so that no timed sweep waits for the compiler."""
        if self.backend.name == "fast":
            self._step(self.rng.spawn(1)[0])

    def apply(self, updates: Sequence[Any]) -> None:
        self.state = self._step(self.rng, sweep=updates)

    def sweep(self, n_sweeps: int = 1) -> None:
        for _ in range(n_sweeps):
            self.state = self._step(self.rng)

    def _step(self, rng: Rng, **options: Any) -> Any:
        if self.backend.name == "fast":
            options["threads"] = self.threads
        return self.sampler.step(self.state, self.data, self.hyper, rng, **options)

    @property
    def active_factors(self) -> int:
        return int(np.count_nonzero(self.state.top_tables))

    def rates(self, cells: SparseCounts, rng: Rng) -> Any:
        """Table 2's Poisson rates, in the form that this back end's `perplexity` takes."""
        state = self.state
        if not state.phi.size:
            state = self._step(rng, sweep=self.model.updates.FACTOR_DRAWS)
        where = [cells] if self.backend.name == "fast" else []
        return self.model.model.poisson_rates(state, self.data, *where)


def fit(
    chain: Chain, test: SparseCounts, schedule: Schedule, progress: Callable[[int, int], None]
) -> Fit:
    """`progress` gets the number of each sweep and its K⁺."""
    active, seconds = [], []
    side_rng = chain.rng.spawn(1)[0]

    def kept_sweeps() -> Iterator[int]:
        for sweep in range(1, schedule.iterations + 1):
            started = time.perf_counter()
            chain.sweep()
            seconds.append(time.perf_counter() - started)
            progress(sweep, chain.active_factors)
            if schedule.keeps(sweep):
                active.append(chain.active_factors)
                yield sweep

    chain.compile()
    perplexity = None
    if test.n_tokens:
        rates = (chain.rates(test, side_rng) for _ in kept_sweeps())
        perplexity = chain.backend.package.heldout.perplexity(chain.native(test), rates)
    else:
        list(kept_sweeps())
    return Fit(float(np.mean(active)), perplexity, float(np.mean(seconds)))
