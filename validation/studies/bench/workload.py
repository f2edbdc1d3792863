"""What every study times: a corpus, at a fixed number of factors unless the study says not."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from nbfa_fast import FixedK, Hyperparameters, SparseCounts
from nbfa_fast.fitting.chain import Chain
from nbfa_fast.fitting.room import require_room
from nbfa_fast.fitting.settings import Settings
from nbfa_ref.declarations import DEFAULT_SAMPLER, HGNBP, SAMPLERS, Sampler
from nbfa_ref.hyperparameters import Truncation

from ...nbfa.subjects.backend import Backend
from .baseline import Baseline, BaselineChain
from .simulations import Simulation

OUR_DEFAULT = SAMPLERS[HGNBP][DEFAULT_SAMPLER[HGNBP]]
PAPERS_SAMPLER = SAMPLERS[HGNBP]["compound-poisson"]


@dataclass(frozen=True, kw_only=True)
class Workload:
    data: SparseCounts
    factors: int
    eta: float
    burn_in: int
    rounds: int
    seed: int
    fit_arguments: tuple[str | Path, ...]  # those that make `nbfa fit` read `data`, if any do
    simulation: Simulation | None  # that drew `data`
    samplers: tuple[Sampler, ...]  # if none is chosen, each study has its own
    baseline: Baseline | None
    # Of the study of mixing.
    mixing_sweeps: int
    mixing_seconds: float | None
    chains: int
    # Of the study of perplexity.
    budget: float
    overtime: float
    train_fraction: float
    grid_factors: tuple[int, ...]
    grid_eta: tuple[float, ...]

    @property
    def first_sampler(self) -> Sampler:
        """For a study that times only one."""
        return self.samplers[0] if self.samplers else OUR_DEFAULT

    def with_data(self, data: SparseCounts) -> Self:
        return replace(self, data=data, fit_arguments=(), simulation=None)

    def from_default_start(self) -> Self:
        return replace(self, factors=Settings.initial_factors)

    def require_room_for_fit(self) -> None:
        """Refuses the data if `nbfa fit --chains 1` would."""
        row = self.first_sampler
        require_room(self.data, Settings(model=row.model, sampler=row.name, chains=1))

    def chain(
        self,
        row: Sampler,
        *,
        backend: str = "fast",
        threads: int = 1,
        truncation: Truncation | None = None,
    ) -> Chain:
        """Compiled and burnt in."""
        hyper = Hyperparameters(eta=self.eta, truncation=truncation or FixedK(self.factors))
        rng = np.random.default_rng(self.seed)
        package = Backend.named(backend)
        chain = package.chain(row.model, row.name, self.data, hyper, self.factors, rng)
        chain.sampler.threads = threads
        chain.sweep(max(self.burn_in, 1))
        return chain

    def baseline_chain(self, *, threads: int = 1, adaptive: bool = False) -> BaselineChain:
        """As `chain`, with the baseline's default sampler and, if adaptive, its truncation."""
        assert self.baseline
        chain = self.baseline.start_chain(
            self.data,
            factors=self.factors,
            eta=self.eta,
            seed=self.seed,
            threads=threads,
            adaptive=adaptive,
        )
        chain.sweep(max(self.burn_in, 1))
        return chain
