"""A bare chain: sweeps and nothing else, so that they can be timed."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nbfa_fast import Hyperparameters, SparseCounts
from nbfa_ref.types import Rng

from ..models import Backend


class Chain:
    """One chain of either back end. The reference ignores `threads`."""

    threads = 1

    def __init__(
        self,
        backend: Backend,
        model: str,
        sampler: str,
        train: SparseCounts,
        hyper: Hyperparameters,
        n_factors: int,
        rng: Rng,
    ) -> None:
        self.backend, self.hyper, self.rng = backend, hyper, rng
        self.sampler = backend.sampler(model, sampler)
        self.data = self.native(train)
        self.state = self.sampler.initial_state(self.data, hyper, n_factors, rng)

    def native(self, counts: SparseCounts) -> Any:
        return counts if self.backend.name == "fast" else counts.to_matrix().toarray()

    def apply(self, updates: Sequence[Any]) -> None:
        self.state = self._step(self.rng, sweep=updates)

    def sweep(self, n_sweeps: int = 1) -> None:
        for _ in range(n_sweeps):
            self.state = self._step(self.rng)

    def _step(self, rng: Rng, **options: Any) -> Any:
        if self.backend.name == "fast":
            options["threads"] = self.threads
        return self.sampler.step(self.state, self.data, self.hyper, rng, **options)

    @property
    def active_factors(self) -> int:
        return int(np.count_nonzero(self.state.top_tables))
