"""The reference behind the fast path's fitting loop, for `nbfa fit --backend ref`."""

from nbfa_fast import SparseCounts, State
from nbfa_fast.fitting.chain import Engine
from nbfa_fast.fitting.settings import Settings
from nbfa_ref import State as ReferenceState
from nbfa_ref.types import Floats, Rng

from .models import Backend
from .subjects.replicates import pack, unpack_states


class ReferenceEngine(Engine):
    def __init__(self, settings: Settings, train: SparseCounts, test: SparseCounts) -> None:
        super().__init__(settings, train, test)
        backend, self.dense = Backend.named("ref"), train.to_matrix().toarray()
        self.package = backend.model(settings.model)
        self.sampler = backend.sampler(settings.model, settings.sampler)

    def _unpacked(self, state: State) -> ReferenceState:
        return next(unpack_states(state, self.train.token_start[[0, -1]]))

    def start(self, n_factors: int, rng: Rng) -> State:
        return pack([self.sampler.initial_state(self.dense, self.hyper, n_factors, rng)])

    def step(self, state: State, rng: Rng) -> State:
        return pack([self.sampler.step(self._unpacked(state), self.dense, self.hyper, rng)])

    def rates(self, state: State, rng: Rng) -> tuple[Floats, Floats]:
        single = self._unpacked(state)
        if not single.phi.size:
            draws = self.package.updates.FACTOR_DRAWS
            single = self.sampler.step(single, self.dense, self.hyper, rng, sweep=draws)
        rates = self.package.model.poisson_rates(single, self.dense)
        return rates[self.test.covariate, self.test.sample], rates.sum(axis=0)
