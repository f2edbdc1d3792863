"""Any subject behind the driver that a fit uses."""

from collections.abc import Iterator
from dataclasses import dataclass

from nbfa_fast import State
from nbfa_fast.fitting.chain import BoundSampler
from nbfa_ref.types import Rng

from ..models.regimes import Regime
from .problem import NBFAProblem
from .subject import Subject


@dataclass(kw_only=True)
class BoundSubject(BoundSampler):
    """Its sweeps, with the fast path's predictions. `row` must be a sampler that holds Φ."""

    subject: Subject

    @property
    def problem(self) -> NBFAProblem:
        regime = Regime(self.train.n_covariates, self.train.n_samples, self.hyper)
        return NBFAProblem(self.subject, regime)

    def seated(self, state: State, rng: Rng) -> State:
        """From the parameters, with the latent variables that the subject carries."""
        counts = self.train.to_matrix().toarray().T[None].copy()  # (1, J, V)
        return self.problem.seated(state, counts, rng).state

    def start(self, n_factors: int, rng: Rng) -> State:
        return self.seated(super().start(n_factors, rng), rng)

    def states(self, state: State, n_sweeps: int, rng: Rng) -> Iterator[State]:
        yield self.problem.run(state, self.train, n_sweeps, rng)
