"""The terms of a comparison. With the user's data, if there are any, they give its contest."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from nbfa_fast import SparseCounts, heldout
from nbfa_fast.dataset import Dataset
from nbfa_fast.fitting.settings import Schedule
from nbfa_ref import BetaPrior, FixedK, GammaPrior, Hyperparameters, LiveAtoms, NewAtoms
from nbfa_ref.declarations import Model

from ...nbfa.models.regimes import Listing, Regime, listing_of
from ...nbfa.models.simulation import Design, simulate
from .excerpt import Excerpt, pick_excerpt
from .traces import Contest

_SIMULATED = Design(covariates=6, samples=4, factors=2, eta=0.5, gamma0=60.0, c0=10.0)


@dataclass(frozen=True)
class Terms:
    model: Model
    hyper: Hyperparameters
    schedule: Schedule
    seed: int
    train_fraction: float
    whole: bool  # whether a large file is used whole, and not in part

    def counts(self, dataset: Dataset | None) -> tuple[SparseCounts, Excerpt | None]:
        """Those on which the chains run, and the part of the file that they are, if any."""
        rng = np.random.default_rng(self.seed).spawn(2)[0]
        if dataset is None:
            matrix = simulate(replace(_SIMULATED, model=self.model), rng)[0]
            return SparseCounts.from_matrix(matrix), None
        part = None if self.whole else pick_excerpt(dataset, rng)
        if part is None:
            return dataset.counts, None
        return part.counts, part

    def contest(self, counts: SparseCounts) -> Contest:
        rng = np.random.default_rng(self.seed).spawn(2)[1]
        regime = Regime(counts.n_covariates, counts.n_samples, self.hyper)
        train, test = heldout.split(counts, self.train_fraction, rng=rng)
        return Contest(
            model=self.model,
            regime=regime,
            train=train,
            test=test,
            schedule=self.schedule,
            seed=self.seed,
        )

    def as_json(self) -> dict[str, Any]:
        stored = asdict(self)
        stored["hyper"]["truncation"] = listing_of(self.hyper.truncation)._asdict()
        return stored

    @classmethod
    def stored_in(cls, stored: Mapping[str, Any]) -> "Terms":
        priors = stored["hyper"]
        eta = priors["eta"]
        listing = Listing(**priors["truncation"])
        adaptive = NewAtoms(listing.new_atoms) if listing.new_atoms else LiveAtoms()
        hyper = Hyperparameters(
            p=BetaPrior(**priors["p"]),
            c=GammaPrior(**priors["c"]),
            gamma0=GammaPrior(**priors["gamma0"]),
            c0=GammaPrior(**priors["c0"]),
            eta=GammaPrior(**eta) if isinstance(eta, Mapping) else eta,
            truncation=FixedK(listing.fixed_k) if listing.fixed_k else adaptive,
        )
        schedule = Schedule(**stored["schedule"])
        model = Model(stored["model"])
        return cls(
            model=model,
            hyper=hyper,
            schedule=schedule,
            seed=stored["seed"],
            train_fraction=stored["train_fraction"],
            whole=stored["whole"],
        )
