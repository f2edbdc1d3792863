"""One chain as plain data, and the step from one record of it to a later one."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from nbfa_ref.types import Floats, Rng

from ..counts import SparseCounts
from ..state import State
from .settings import PACKAGES, Settings

# None depends on the factors' labels, which change between sweeps and between chains.
TRACED = ("active_factors", "effective_factors", "tables", "mass", "gamma0", "c0", "eta", "mean_p")


class Engine:
    """A sampler, bound to its training counts and to the held-out counts that it predicts."""

    def __init__(self, settings: Settings, train: SparseCounts, test: SparseCounts) -> None:
        self.settings, self.hyper, self.train, self.test = settings, settings.hyper, train, test
        self.package = PACKAGES[settings.model]
        self.sampler = getattr(self.package, settings.sampler.replace("-", "_"))
        self.sweep, self.threads = self.sampler.SWEEP, 1

    def start(self, n_factors: int, rng: Rng) -> State:
        return self.sampler.initial_state(self.train, self.hyper, n_factors, rng)

    def step(self, state: State, rng: Rng) -> State:
        return self._run(self.sweep, state, rng)

    def rates(self, state: State, rng: Rng) -> tuple[Floats, Floats]:
        """Table 2's, at the held-out cells and in total. §6.1 draws a missing Φ and Θ for it."""
        if not state.phi.size:
            state = self._run(self.package.updates.FACTOR_DRAWS, state, rng)
        return self.package.model.poisson_rates(state, self.train, self.test)

    def _run(self, sweep: Any, state: State, rng: Rng) -> State:
        return self.sampler.step(
            state, self.train, self.hyper, rng, sweep=sweep, threads=self.threads
        )


@dataclass(frozen=True)
class Record:
    """A chain after so many sweeps: all that it takes to go on from there."""

    sweeps: int
    seconds: float  # spent in them
    state: State
    generators: list[Mapping[str, Any]]  # the states of the chain's, and of that for predictions
    trace: Floats  # (iterations, TRACED); later records fill the later rows of the same array
    rates: tuple[Floats, Floats]  # summed over the kept sweeps


def first_record(engine: Engine, chain: int, rng: Rng) -> Record:
    state = engine.start(engine.settings.starting_factors(chain), rng)
    generators = [generator.bit_generator.state for generator in (rng, *rng.spawn(1))]
    trace = np.zeros((engine.settings.iterations, len(TRACED)))
    rates = np.zeros(len(engine.test.count)), np.zeros(engine.test.n_samples)
    return Record(0, 0.0, state, generators, trace, rates)


def _generator(state: Mapping[str, Any]) -> Rng:
    bits = np.random.PCG64(0)
    bits.state = state  # type: ignore[assignment]
    return np.random.Generator(bits)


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
    ]


def advance(engine: Engine, record: Record, seconds: float) -> Record:
    """Sweeps for about that long. `record` stays valid, so an interruption loses only this leg."""
    rng, side_rng = map(_generator, record.generators)
    state, (at_cells, totals), spent, done = (
        record.state,
        record.rates,
        record.seconds,
        record.sweeps,
    )
    deadline, settings = time.perf_counter() + seconds, engine.settings
    while done < settings.iterations and (done == record.sweeps or time.perf_counter() < deadline):
        started = time.perf_counter()
        state = engine.step(state, rng)
        spent += time.perf_counter() - started
        record.trace[done] = _traced(state)
        if done in settings.kept and engine.test.n_tokens:
            rates = engine.rates(state, side_rng)
            at_cells, totals = at_cells + rates[0], totals + rates[1]
        done += 1
    generators = [rng.bit_generator.state, side_rng.bit_generator.state]
    return Record(done, spent, state, generators, record.trace, (at_cells, totals))
