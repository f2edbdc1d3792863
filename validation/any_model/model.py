"""The user's functions, applied to lists of replicates."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from nbfa_ref.types import Floats, Rng

from ..engine.outcome import SubjectError
from ..runtime.errors import their_traceback
from .contents import stacked, unstacked

Pairs = list[tuple[Any, Any]]  # each is a state and its data
# Each share of a batch has a generator of its own, so no result depends on the number of jobs.
_SHARE = 50
_BATCHED_SHARE = 1000


@contextmanager
def _calling(name: str) -> Iterator[None]:
    try:
        yield
    except SubjectError:
        raise
    except Exception as error:
        raise SubjectError(f"{name} raised {their_traceback(error)}") from None


def _copied(state: Any, data: Any) -> tuple[Any, Any]:
    """A step may work in place. What it does to its data must not reach the statistics."""
    try:
        return deepcopy((state, data))
    except TypeError:  # the data hold something like an open file
        return deepcopy(state), data


def _entries(name: str, values: list[Any]) -> Iterator[tuple[str, Floats]]:
    try:
        column = np.array(values, dtype=float)
    except (TypeError, ValueError):
        cause = "must be a number, or an array of the same shape in every replicate"
        raise SubjectError(f"the statistic {name} {cause}") from None
    for index in np.ndindex(column.shape[1:]):
        subscript = str(list(index)) if index else ""
        yield f"{name}{subscript}", column[:, *index]


@dataclass(frozen=True)
class UserModel:
    joint: Callable[[Rng], tuple[Any, Any]]
    sweep: Callable[[Any, Any, Rng], Any]
    summarise: Callable[[Any, Any], Mapping[str, Any]]
    data_given: Callable[[Any, Rng], Any] | None = None
    start: Callable[[Any, Rng], Any] | None = None
    batched: bool = False
    jobs: int = 1

    def draw(self, n: int, rng: Rng) -> Pairs:
        with _calling("draw"):
            batch = [self.joint(rng) for _ in range(n)]
        try:
            return [(state, data) for state, data in batch]
        except (TypeError, ValueError):
            raise SubjectError(f"draw must return (state, data), not {batch[0]!r:.80}") from None

    def _swept(self, state: Any, data: Any, n_sweeps: int, rng: Rng) -> Any:
        for _ in range(n_sweeps):
            state = self.sweep(state, data, rng)
            if state is None:
                raise SubjectError("step must return the next state, even if it works in place")
        return state

    def _states_after(self, share: Pairs, n_sweeps: int, rng: Rng) -> list[Any]:
        with _calling("step"):
            if self.batched:
                states = stacked([state for state, _ in share])
                data = stacked([data for _, data in share])
                return unstacked(self._swept(states, data, n_sweeps, rng), len(share))
            swept = []
            for pair in share:
                state, data = _copied(*pair)
                swept.append(self._swept(state, data, n_sweeps, rng))
            return swept

    def step(self, batch: Pairs, n_sweeps: int, rng: Rng) -> Pairs:
        size = _BATCHED_SHARE if self.batched else _SHARE
        shares = [batch[start : start + size] for start in range(0, len(batch), size)]
        tasks = zip(shares, rng.spawn(len(shares)), strict=True)
        if self.jobs > 1:
            parallel = Parallel(self.jobs, max_nbytes=None)
            work = delayed(self._states_after)
            by_share = parallel(work(share, n_sweeps, own_rng) for share, own_rng in tasks)
        else:
            by_share = [self._states_after(share, n_sweeps, own_rng) for share, own_rng in tasks]
        states = chain.from_iterable(by_share)
        data = [data for _, data in batch]
        return list(zip(states, data, strict=True))

    def columns(self, batch: Pairs) -> dict[str, Floats]:
        """The user's statistics, each (n,). An array gives one for each of its entries."""
        with _calling("statistics"):
            rows = [self.summarise(*pair) for pair in batch]
        for row in rows:
            if not isinstance(row, Mapping):
                raise SubjectError(f"statistics must return a dict of numbers, not {row!r:.80}")
            if row.keys() != rows[0].keys():
                raise SubjectError("statistics must return the same names every time")
        columns: dict[str, Floats] = {}
        for name in rows[0]:
            columns.update(_entries(name, [row[name] for row in rows]))
        if not columns:
            raise SubjectError("statistics must return a dict with at least one number")
        return columns

    def redraw_data(self, batch: Pairs, rng: Rng) -> Pairs:
        assert self.data_given
        with _calling("draw_data"):
            return [(state, self.data_given(state, rng)) for state, _ in batch]

    def restart(self, batch: Pairs, rng: Rng) -> Pairs:
        assert self.start
        with _calling("start"):
            return [(self.start(data, rng), data) for _, data in batch]
