"""The one driver of a Markov chain. Fits, comparisons and benchmarks all run through it."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any, Self

import numpy as np

from nbfa_ref.declarations import Sampler
from nbfa_ref.hyperparameters import Hyperparameters
from nbfa_ref.types import Floats, Rng, absent

from ..counts import SparseCounts
from ..state import State
from .settings import Schedule

Rates = tuple[Floats, Floats]  # Table 2's: at the held-out cells, and each sample's total


@dataclass
class BoundSampler:
    """A sampler, bound to its training counts and to the held-out counts that it predicts."""

    row: Sampler
    hyper: Hyperparameters
    train: SparseCounts
    test: SparseCounts
    package: str = __name__.partition(".")[0]
    threads: int = 1

    def __post_init__(self) -> None:
        self.module = import_module(f"{self.package}.{self.row.module}")
        self.model = import_module(f"{self.package}.{self.row.model.package}")
        self.sweep = self.module.SWEEP
        self.clock = time.perf_counter

    def start(self, n_factors: int, rng: Rng) -> State:
        return self.module.initial_state(self.train, self.hyper, n_factors, rng)

    def apply(self, updates: Sequence[Any], state: State, rng: Rng) -> State:
        options = {"sweep": updates, "threads": self.threads}
        return self.module.step(state, self.train, self.hyper, rng, **options)

    def states(self, state: State, n_sweeps: int, rng: Rng) -> Iterator[State]:
        """After each update, so that a caller need not keep an old state's arrays for a sweep."""
        not_carried: dict[str, Any] = dict.fromkeys(
            ("tables_vk", "tables_jk", "top_tables"), absent()
        )
        for _ in range(n_sweeps):
            yield (state := replace(state, **not_carried))
            for update in self.sweep:
                yield (state := self.apply((update,), state, rng))

    def with_factors(self, state: State, rng: Rng) -> State:
        """§6.1: a collapsed chain draws Φ and Θ on the side, in order to predict."""
        return state if state.phi.size else self.apply(self.model.updates.FACTOR_DRAWS, state, rng)

    def rates(self, state: State) -> Rates:
        return self.model.model.poisson_rates(state, self.train, self.test)


@dataclass
class Chain:
    """All that it takes to go on. Its arrays are replaced and never changed."""

    sampler: BoundSampler = field(repr=False)
    state: State
    rng: Rng
    side_rng: Rng  # for predictions, which then leave the chain's own draws as they are
    rates: Rates  # summed over the kept sweeps
    sweeps: int = 0
    seconds: float = 0.0  # spent in them

    @classmethod
    def at(cls, sampler: BoundSampler, state: State, rng: Rng) -> Self:
        rates = np.zeros(len(sampler.test.count)), np.zeros(sampler.test.n_samples)
        return cls(sampler, state, rng, rng.spawn(1)[0], rates)

    def unpredicted(self, first_rng: Rng) -> Self:
        """As if no sweep so far had been kept. `first_rng` is a new copy of its generator."""
        fresh = self.at(self.sampler, self.state, first_rng)
        return replace(self, side_rng=fresh.side_rng, rates=fresh.rates)

    def sweep(self, n_sweeps: int = 1) -> None:
        started = self.sampler.clock()
        for state in self.sampler.states(self.state, n_sweeps, self.rng):
            self.state = state
        self.seconds += self.sampler.clock() - started
        self.sweeps += n_sweeps

    def follow(self, schedule: Schedule, stride: int = 1) -> Iterator[Rates | None]:
        """Yields every `stride` sweeps, and as the burn-in ends: the rates, if it predicted."""
        while True:
            left = schedule.burn_in - self.sweeps
            n_sweeps = min(stride, left) if left > 0 else stride
            rates = None
            if self.sweeps + n_sweeps > schedule.iterations:
                return
            self.sweep(n_sweeps)
            if self.sweeps - 1 in schedule.kept and self.sampler.test.n_tokens:
                rates = self.sampler.rates(self.sampler.with_factors(self.state, self.side_rng))
                self.rates = self.rates[0] + rates[0], self.rates[1] + rates[1]
            yield rates
