"""Any subject behind the driver that a fit uses."""

from collections.abc import Iterator
from dataclasses import astuple, dataclass
from typing import Any

from nbfa_fast import GammaPrior, Hyperparameters, SparseCounts, State
from nbfa_fast.common.cells import factor_rates
from nbfa_fast.fitting.chain import BoundSampler
from nbfa_fast.fitting.settings import Prior
from nbfa_ref.declarations import Model
from nbfa_ref.types import Rng

from ..models.likelihood import scores, seat_tokens
from ..models.regimes import Regime
from .problem import NBFAProblem
from .subject import Subject


def prior_settings(hyper: Hyperparameters) -> dict[str, Any]:
    """The fields of a fit's `Settings` that hold these priors."""
    return {
        "p_prior": Prior(*astuple(hyper.p)),
        "c_prior": Prior(*astuple(hyper.c)),
        "gamma0_prior": Prior(*astuple(hyper.gamma0)),
        "c0_prior": Prior(*astuple(hyper.c0)),
        "eta_prior": Prior(*astuple(hyper.eta)) if isinstance(hyper.eta, GammaPrior) else None,
    }


def with_tokens(model: Model, state: State, data: SparseCounts, rng: Rng) -> State:
    """One chain's parameters, with all the latent variables drawn given them."""
    rate, _ = factor_rates(state, scores(model, state), data)
    return seat_tokens(model, state, data, rate, rng)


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
        whole = with_tokens(self.row.model, state, self.train, rng)
        return self.problem.listed(whole, self.train, rng)

    def start(self, n_factors: int, rng: Rng) -> State:
        return self.seated(super().start(n_factors, rng), rng)

    def states(self, state: State, n_sweeps: int, rng: Rng) -> Iterator[State]:
        yield self.problem.run(state, self.train, n_sweeps, rng)
