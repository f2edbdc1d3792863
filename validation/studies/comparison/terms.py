"""The terms of a comparison: the counts, the model with its priors, and the random streams."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nbfa_fast import GammaPrior, Hyperparameters, SparseCounts
from nbfa_fast.fitting.fit import halves_of
from nbfa_fast.fitting.settings import Schedule, Settings
from nbfa_ref.declarations import Model, most_alike
from nbfa_ref.types import Rng

from ...engine.sequential import Run
from ...nbfa.models.regimes import listing_of
from ...nbfa.models.simulation import Design, simulate
from ...nbfa.subjects.bound import prior_settings

_SIMULATED = Design(covariates=6, samples=4, factors=2, eta=0.5, gamma0=60.0, c0=10.0)
_MOST_TOKENS_THAT_MIX = 500


@dataclass(frozen=True)
class Defaults:
    eta: float
    iterations: int
    burn_in_share: float
    initial_factors: int
    effort_on_ours: float  # of an audit. The gate has tested ours on tiny data


# Chains mix on tiny data, if they run long. Any other data get the defaults of a fit.
_TINY = Defaults(
    eta=0.5, iterations=10_000, burn_in_share=0.2, initial_factors=20, effort_on_ours=0.05
)
_OF_A_FIT = Defaults(
    eta=float(Settings.eta),
    iterations=Settings.iterations,
    burn_in_share=0.5,
    initial_factors=Settings.initial_factors,
    effort_on_ours=1.0,
)


def defaults_for(counts: SparseCounts) -> Defaults:
    return _TINY if counts.n_tokens <= _MOST_TOKENS_THAT_MIX else _OF_A_FIT


def simulated_counts(model: Model, seed: int) -> SparseCounts:
    rng = np.random.default_rng(seed).spawn(1)[0]
    return SparseCounts.from_matrix(simulate(replace(_SIMULATED, model=model), rng)[0])


@dataclass(frozen=True)
class Contest:
    """The sampler of `settings` is our own, which supplies the starts and the predictions."""

    settings: Settings
    counts: SparseCounts

    @classmethod
    def of(
        cls,
        counts: SparseCounts,
        model: Model,
        hyper: Hyperparameters,
        schedule: Schedule,
        *,
        chains: int,
        train_fraction: float,
        seed: int,
    ) -> "Contest":
        listing = listing_of(hyper.truncation)
        settings = Settings(
            model=model,
            sampler=most_alike(model, {"phi", "theta"}).name,
            eta="infer" if isinstance(hyper.eta, GammaPrior) else hyper.eta,
            factors=listing.fixed_k,
            new_atoms=listing.new_atoms,
            initial_factors=defaults_for(counts).initial_factors,
            iterations=schedule.iterations,
            burn_in=schedule.burn_in,
            thin=schedule.thin,
            chains=chains,
            train_fraction=train_fraction,
            seed=seed,
            **prior_settings(hyper),
        )
        return cls(settings, counts)

    @cached_property
    def halves(self) -> tuple[SparseCounts, SparseCounts]:
        """The training and the held-out counts of `nbfa fit` at this seed."""
        return halves_of(self.counts, self.settings)

    def rng(self, *names: object) -> Rng:
        return Run("quick", self.settings.seed).rng("compare", *names)
