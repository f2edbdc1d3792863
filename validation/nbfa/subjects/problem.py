"""A subject in a regime, as the engine sees it."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from nbfa_fast import SparseCounts, State
from nbfa_ref.types import Counts, Floats, Rng

from ...engine.problem import pilot
from ...engine.statistics import Bounded
from ..models import prior
from ..models.likelihood import Batch, draw_counts, seat
from ..models.live import list_live
from ..models.parts import keep, lump_unused
from ..models.regimes import Regime
from ..models.selection import draw_selected, redraw_selected
from ..models.statistics import statistics
from ..models.view import View
from .subject import Subject

_STARTING_FACTORS = 3


@dataclass(frozen=True)
class NBFAProblem:
    subject: Subject
    regime: Regime

    @property
    def lumps(self) -> bool:
        """Whether the unused atoms come as their sum r*."""
        return not (self.regime.fixed_k or "atoms" in self.subject.carries)

    @cached_property
    def bounded(self) -> Bounded:
        return Bounded.fit(self.statistics(pilot(self)))

    def listed(self, state: State, data: SparseCounts, rng: Rng) -> State:
        """A state that has all the latent variables, with its atoms as the subject lists them."""
        n_tokens = data.lengths.sum(axis=1)
        if self.lumps:
            return lump_unused(state, n_tokens)
        if self.regime.live_above:
            return list_live(self.subject.model, self.regime, state, n_tokens, rng)
        return state

    def seated(self, state: State, counts: Counts, rng: Rng) -> Batch:
        """Adds the latent variables, and lists the atoms as the subject does."""
        batch = seat(self.subject.model, state, counts, rng)
        return replace(batch, state=self.listed(batch.state, batch.data, rng))

    def _with_data(self, state: State, rng: Rng) -> Batch:
        return self.seated(state, draw_counts(self.subject.model, state, rng), rng)

    def draw(self, n: int, rng: Rng) -> Batch:
        model = self.subject.model
        regime = self.regime
        if regime.selection:
            return self.seated(*draw_selected(model, regime, n, rng), rng)
        return self._with_data(prior.draw_parameters(model, regime, n, rng), rng)

    def run(self, state: State, data: SparseCounts, n_sweeps: int, rng: Rng) -> State:
        return self.subject.run(keep(state, self.subject.carries), data, self.regime, n_sweeps, rng)

    def step(self, batch: Batch, n_sweeps: int, rng: Rng) -> Batch:
        return replace(batch, state=self.run(batch.state, batch.data, n_sweeps, rng))

    def statistics(self, batch: Batch) -> dict[str, Floats]:
        return statistics(View(self.subject.model, self.regime, batch, self.subject.returns))

    def redraw_data(self, batch: Batch, rng: Rng) -> Batch:
        """What the subject marginalises is drawn anew from its prior, together with the data."""
        complete = partial(self._completed, rng=rng)
        if self.regime.selection:
            model = self.subject.model
            regime = self.regime
            return self.seated(*redraw_selected(model, regime, batch.state, complete, rng), rng)
        return self._with_data(complete(batch.state), rng)

    def _completed(self, state: State, rng: Rng) -> State:
        kept = self.subject.returns
        if state.live.size:  # the small atoms cannot be told from their sum and the large ones
            state = lump_unused(replace(state, z=np.zeros(0, int)), np.zeros(state.n_chains, int))
            state = prior.list_unused(state, rng)
            kept = kept - {"phi", "theta"}
        elif "r" not in kept:
            state = prior.draw_weights(state, self.regime, rng)
        elif self.lumps:
            state = prior.list_unused(state, rng)
        if "phi" not in kept:
            state = prior.draw_phi(state, self.regime, rng)
        if "theta" not in kept:
            state = prior.draw_theta(self.subject.model, state, rng)
        return state

    def start(self, counts: Counts, rng: Rng) -> Batch:
        """Equal factors, and the prior means. A start drawn from the prior would pass for
        calibrated in a sampler that never left it."""
        n, n_samples, n_covariates = counts.shape
        k = self.regime.fixed_k or _STARTING_FACTORS
        state = replace(
            prior.mean_top(self.subject.model, self.regime, n),
            factor_start=np.arange(n + 1) * k,
            r=np.ones(n * k),
            phi=np.full((n_covariates, n * k), 1 / n_covariates),
            theta=np.ones((n_samples, n * k)),
        )
        return self.seated(state, counts, rng)

    def restart(self, batch: Batch, rng: Rng) -> Batch:
        return self.start(batch.counts, rng)
