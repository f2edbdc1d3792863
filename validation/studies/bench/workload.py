"""What every study times: a corpus at a fixed number of factors."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nbfa_fast import FixedK, Hyperparameters, NewAtoms, SparseCounts
from nbfa_fast.fitting.chain import Chain
from nbfa_ref.samplers import HGNBP

from ...subjects.backend import Backend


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
        chain = Backend.named(backend).chain(model, sampler, self.data, hyper, self.factors, rng)
        chain.sampler.threads = threads
        chain.sweep(max(self.burn_in, 1))
        return chain
