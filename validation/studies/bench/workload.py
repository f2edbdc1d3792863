"""What every study times: a corpus, at a fixed number of factors unless the study says not."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nbfa_fast import FixedK, Hyperparameters, SparseCounts
from nbfa_fast.fitting.chain import Chain
from nbfa_ref.declarations import HGNBP, SAMPLERS, Sampler
from nbfa_ref.hyperparameters import Truncation

from ...nbfa.subjects.backend import Backend
from .baseline import Baseline, BaselineChain

PAPERS_SAMPLER = SAMPLERS[HGNBP]["compound-poisson"]


@dataclass(frozen=True, kw_only=True)
class Workload:
    data: SparseCounts
    factors: int
    eta: float
    burn_in: int
    rounds: int
    seed: int
    fit_arguments: tuple[str | Path, ...]  # those that make `nbfa fit` read `data`
    samplers: tuple[Sampler, ...]  # if none is chosen, each study has its own
    baseline: Baseline | None
    # Of the study of mixing.
    mixing_sweeps: int
    mixing_seconds: float | None
    chains: int
    # Of the study of perplexity.
    budget: float
    train_fraction: float
    grid_factors: tuple[int, ...]
    grid_eta: tuple[float, ...]

    @property
    def first_sampler(self) -> Sampler:
        """For a study that times only one."""
        return self.samplers[0] if self.samplers else PAPERS_SAMPLER

    def chain(
        self,
        row: Sampler = PAPERS_SAMPLER,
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

    def ask_baseline(
        self, do: str, *, threads: int = 1, adaptive: bool = False, **request: Any
    ) -> Any:
        assert self.baseline
        settings = {
            "factors": self.factors,
            "eta": self.eta,
            "seed": self.seed,
            "threads": threads,
            "adaptive": adaptive,
        }
        return self.baseline.ask_about(self.data, do, settings=settings, **request)

    def baseline_chain(self, *, threads: int = 1, adaptive: bool = False) -> BaselineChain:
        """As `chain`. If adaptive, it has the paper's K*."""
        assert self.baseline
        number = self.ask_baseline("start", threads=threads, adaptive=adaptive)
        chain = BaselineChain(self.baseline, number)
        chain.sweep(max(self.burn_in, 1))
        return chain
