"""Any Bayesian model, from functions of one replicate at a time."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np

from nbfa_ref.types import Floats, Rng

from .outcome import FAIL, PASS, Outcome, SubjectError
from .sequential import Run

Pairs = list[tuple[Any, Any]]


@dataclass(frozen=True)
class Model:
    """A `Problem` whose batches are lists of (state, data)."""

    joint: Callable[[Rng], tuple[Any, Any]]
    sweep: Callable[[Any, Any, Rng], Any]
    summarise: Callable[[Any, Any], Mapping[str, float]]
    data_given: Callable[[Any, Rng], Any] | None
    start: Callable[[Any, Rng], Any] | None

    def draw(self, n: int, rng: Rng) -> Pairs:
        return [self.joint(rng) for _ in range(n)]

    def step(self, batch: Pairs, n_sweeps: int, rng: Rng) -> Pairs:
        moved = []
        for given, data in batch:
            state = deepcopy(given)  # a step may work in place
            for _ in range(n_sweeps):
                state = self.sweep(state, data, rng)
            moved.append((state, data))
        return moved

    def statistics(self, batch: Pairs) -> dict[str, Floats]:
        rows = [self.summarise(*pair) for pair in batch]
        if not (isinstance(rows[0], Mapping) and rows[0]):
            raise SubjectError(f"statistics must return a dict of numbers, not {rows[0]!r:.80}")
        columns = {name: np.array([row[name] for row in rows], dtype=float) for name in rows[0]}
        for name, column in columns.items():
            if column.ndim > 1:
                raise SubjectError(f"the statistic {name} must be one number, not an array")
        return columns

    def redraw_data(self, batch: Pairs, rng: Rng) -> Pairs:
        assert self.data_given
        return [(state, self.data_given(state, rng)) for state, _ in batch]

    def restart(self, batch: Pairs, rng: Rng) -> Pairs:
        assert self.start
        return [(self.start(data, rng), data) for _, data in batch]

    def movement(self, run: Run) -> Outcome:
        """A statistic that depends on the state must change in some replicate."""
        n, rng = 1000, run.rng()
        batch = self.draw(n, rng)
        before, after = self.statistics(batch), self.statistics(self.step(batch, 3, rng))
        moved = [name for name in before if (before[name] != after[name]).any()]
        frozen = [name for name in self._of_state(batch, before) if name not in moved]
        if frozen or not moved:
            detail = f"never changed in {n:,} replicates: {', '.join(frozen or before)}"
            return Outcome(FAIL, n, detail=detail, culprits=tuple(frozen))
        return Outcome(PASS, n)

    def _of_state(self, batch: Pairs, values: Mapping[str, Floats]) -> list[str]:
        """The statistics that often change when the replicates swap states."""
        states, data = zip(*batch, strict=True)
        try:
            with np.errstate(all="ignore"):
                swapped = self.statistics(list(zip((*states[1:], states[0]), data, strict=True)))
        except Exception:  # a state may fit its own data alone
            return []
        return [name for name in values if np.mean(swapped[name] != values[name]) > 0.03]
