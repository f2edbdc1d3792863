"""What every study times: a corpus at a fixed number of factors."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nbfa_fast import FixedK, Hyperparameters, NewAtoms, SparseCounts

from ..models import HGNBP, Backend
from .chain import Chain


@dataclass(frozen=True)
class Workload:
    data: SparseCounts
    factors: int
    eta: float
    burn_in: int
    rounds: int
    mixing_sweeps: int
    seed: int
    fit_arguments: tuple[str | Path, ...]  # those that make `nbfa fit` read `data`

    def chain(
        self,
        sampler: str = "compound-poisson",
        model: str = HGNBP,
        *,
        backend: str = "fast",
        threads: int = 1,
        adaptive: bool = False,
    ) -> Chain:
        """Compiled and burnt in."""
        truncation = NewAtoms() if adaptive else FixedK(self.factors)
        hyper = Hyperparameters(eta=self.eta, truncation=truncation)
        rng = np.random.default_rng(self.seed)
        chain = Chain(Backend.named(backend), model, sampler, self.data, hyper, self.factors, rng)
        chain.threads = threads
        chain.sweep(max(self.burn_in, 1))
        return chain
