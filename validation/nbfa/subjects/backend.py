"""A back end, or a faulty copy of one, by the names of the registry."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from importlib import import_module
from typing import Any

import nbfa_ref
from nbfa_fast import Hyperparameters, SparseCounts, State
from nbfa_fast.fitting.chain import BoundSampler, Chain, Rates
from nbfa_fast.fitting.settings import AS_IN_THE_PAPER
from nbfa_ref.declarations import REGISTRY, SAMPLERS, UPDATES, Model, Sampler, update_name
from nbfa_ref.types import Counts, Rng

from ..models.replicates import pack, unpack_states

# Each discrete distribution's name in check ids and in the protocol, and its class.
DISTRIBUTIONS = {
    "nb": "NB",
    "crt": "CRT",
    "logarithmic": "Logarithmic",
    "sum-log": "SumLog",
    "poisson-logarithmic": "PoissonLogarithmic",
    "dir-cat": "DirCat",
    "dir-mult": "DirMult",
    "crp": "CRP",
}


@dataclass
class BoundReference(BoundSampler):
    """The reference behind the fast path's driver. It ignores `threads`."""

    package: str = "nbfa_ref"

    @cached_property
    def dense(self) -> Counts:
        return self.train.to_matrix().toarray()

    def _unpacked(self, state: State) -> nbfa_ref.State:
        return next(unpack_states(state, self.train.token_start[[0, -1]]))

    def start(self, n_factors: int, rng: Rng) -> State:
        return pack([self.module.initial_state(self.dense, self.hyper, n_factors, rng)])

    def apply(self, updates: Sequence[Any], state: State, rng: Rng) -> State:
        single = self._unpacked(state)
        return pack([self.module.step(single, self.dense, self.hyper, rng, sweep=updates)])

    def rates(self, state: State) -> Rates:
        rates = self.model.model.poisson_rates(self._unpacked(state), self.dense)
        return rates[self.test.covariate, self.test.sample], rates.sum(axis=0)


@dataclass(frozen=True)
class Backend:
    name: str
    package: Any

    @classmethod
    def named(cls, name: str) -> "Backend":
        return cls(name, import_module(f"nbfa_{name}"))

    def module(self, path: str) -> Any:
        return import_module(f"{self.package.__name__}.{path}")

    def model(self, model: Model) -> Any:
        return self.module(model.package)

    def sampler(self, model: Model, sampler: str) -> Any:
        return self.module(SAMPLERS[model][sampler].module)

    def repeated_updates(self, row: Sampler) -> set[str]:
        """Those that an earlier sampler runs too: the same function, on the same parts."""

        def uses(user: Sampler) -> set[tuple[Any, frozenset[str]]]:
            found = set()
            for function in self.module(user.module).SWEEP:
                update = UPDATES[user.model][update_name(function)]
                found.add((function, user.carries & (update.reads | update.rewrites)))
            return found

        earlier = set().union(*map(uses, REGISTRY[: REGISTRY.index(row)]))
        return {update_name(function) for function, _ in uses(row) & earlier}

    @property
    def driver(self) -> "Backend":
        """The back end whose `fitting` runs this one. The reference has none of its own."""
        return self if self.name == "fast" else Backend.named("fast")

    @property
    def bound(self) -> Any:
        """What binds one of its samplers to data."""
        if self.name == "fast":
            return self.module("fitting.chain").BoundSampler
        return partial(BoundReference, package=self.package.__name__)

    def fit(self, row: Sampler, data: SparseCounts, **options: Any) -> Any:
        """A `Fit` at its start, as `nbfa fit` makes it. By default, one chain as in the paper."""
        options = AS_IN_THE_PAPER | {"chains": 1} | options
        settings = self.driver.module("fitting.settings").Settings(
            model=row.model, sampler=row.name, backend=self.name, **options
        )
        return self.driver.module("fitting.fit").Fit.start(data, settings, self.bound)

    def chain(
        self,
        model: Model,
        sampler: str,
        data: SparseCounts,
        hyper: Hyperparameters,
        k: int,
        rng: Rng,
    ) -> Chain:
        """From the start of a fit, with k factors and nothing held out."""
        bound = self.bound(SAMPLERS[model][sampler], hyper, data, data)
        return self.driver.module("fitting.chain").Chain.at(bound, bound.start(k, rng), rng)
