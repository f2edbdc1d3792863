"""The one driver of a Markov chain. Fits, comparisons and benchmarks all run through it."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any, Self

import numpy as np

from nbfa_ref.declarations import Sampler
from nbfa_ref.hyperparameters import FixedK, Hyperparameters
from nbfa_ref.types import Floats, Rng, absent

from ..common.truncations import rule_of
from ..counts import SparseCounts
from ..state import State
from .draws import Draw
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

    def with_room_for(self, n_factors: int) -> Self:
        """A warm-up has more factors than a fixed K allows."""
        needed = FixedK(n_factors)
        if rule_of(self.hyper.truncation).adaptive or self.hyper.truncation == needed:
            return self
        return replace(self, hyper=replace(self.hyper, truncation=needed))

    def start(self, n_factors: int, rng: Rng) -> State:
        return self.module.initial_state(self.train, self.hyper, n_factors, rng)

    def apply(self, updates: Sequence[Any], state: State, rng: Rng) -> State:
        return self.module.step(
            state, self.train, self.hyper, rng, sweep=updates, threads=self.threads
        )

    def states(self, state: State, n_sweeps: int, rng: Rng) -> Iterator[State]:
        """After each update, so that a caller need not keep an old state's arrays for a sweep."""
        for _ in range(n_sweeps):
            state = replace(state, tables_vk=absent(), tables_jk=absent(), top_tables=absent())
            yield state
            for update in self.sweep:
                state = self.apply((update,), state, rng)
                yield state

    def with_factors(self, state: State, rng: Rng) -> State:
        """§6.1: a collapsed chain draws Φ and Θ on the side, in order to predict."""
        if state.phi.size:
            return state
        return self.apply(self.model.updates.FACTOR_DRAWS, state, rng)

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
    warm_up_left: int = 0  # sweeps that come before all those that are counted
    merge_loss: float = 0.0  # the log likelihood that the warm-up lost with its last spare factor
    draws: Mapping[int, Draw] = field(default_factory=dict)  # by the number of sweeps until then

    @classmethod
    def at(cls, sampler: BoundSampler, state: State, rng: Rng) -> Self:
        at_cells = np.zeros(len(sampler.test.count))
        totals = np.zeros(sampler.test.n_samples)
        return cls(sampler, state, rng, side_rng=rng.spawn(1)[0], rates=(at_cells, totals))

    def unpredicted(self, first_rng: Rng) -> Self:
        """As if no sweep so far had been kept. `first_rng` is a new copy of its generator."""
        fresh = self.at(self.sampler, self.state, first_rng)
        return replace(self, side_rng=fresh.side_rng, rates=fresh.rates)

    def forget_rates(self) -> None:
        at_cells, totals = self.rates
        self.rates = (np.zeros_like(at_cells), np.zeros_like(totals))

    def sweep(self, n_sweeps: int = 1) -> None:
        started = self.sampler.clock()
        for state in self.sampler.states(self.state, n_sweeps, self.rng):
            self.state = state
        self.seconds += self.sampler.clock() - started
        self.sweeps += n_sweeps

    def _predict(self) -> Rates:
        """The rates of this sweep, which it also adds to their sums."""
        state = self.sampler.with_factors(self.state, self.side_rng)
        at_cells, totals = self.sampler.rates(state)
        summed_at_cells, summed_totals = self.rates
        self.rates = (summed_at_cells + at_cells, summed_totals + totals)
        return at_cells, totals

    def follow(self, schedule: Schedule, stride: int = 1) -> Iterator[Rates | None]:
        """Yields every `stride` sweeps, and as the burn-in ends: the rates, if it predicted."""
        while True:
            left = schedule.burn_in - self.sweeps
            n_sweeps = min(stride, left) if left > 0 else stride
            if self.sweeps + n_sweeps > schedule.iterations:
                return
            self.sweep(n_sweeps)
            if self.sweeps - 1 in schedule.kept and self.sampler.test.n_tokens:
                yield self._predict()
            else:
                yield None
