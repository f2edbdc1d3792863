"""What the joint-distribution tests need to know of a model and its sampler."""

from collections.abc import Iterator, Mapping
from typing import Any, Protocol

import numpy as np

from nbfa_ref.types import Floats, Rng

from .statistics import Bounded

BATCH = 4000


class Problem(Protocol):
    """A batch is any object that holds independent replicates of a state with its data."""

    @property
    def bounded(self) -> Bounded:
        """How the statistics are squeezed into [−1, 1]."""

    def draw(self, n: int, rng: Rng) -> Any:
        """A batch from the joint distribution."""

    def step(self, batch: Any, n_sweeps: int, rng: Rng) -> Any:
        """Runs the sampler."""

    def statistics(self, batch: Any) -> Mapping[str, Floats]:
        """Each is (n,)."""

    def redraw_data(self, batch: Any, rng: Rng) -> Any:
        """New data given the state, for Geweke's test."""

    def restart(self, batch: Any, rng: Rng) -> Any:
        """The same data with a state that knows nothing of the old one, for calibration."""


def pilot(problem: Problem) -> Any:
    """The seed is fixed because these draws define the statistics: all runs test the same ones."""
    return problem.draw(1000, np.random.default_rng(0))


def batch_sizes(n: int, largest: int = BATCH) -> Iterator[int]:
    for start in range(0, n, largest):
        yield min(largest, n - start)
