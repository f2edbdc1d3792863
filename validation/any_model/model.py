"""The user's functions, applied to lists of replicates."""

from collections.abc import Callable, Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from nbfa_ref.types import Floats, Rng

from ..engine.outcome import SubjectError
from ..runtime.deadline import require_time
from .calls import calling
from .contents import stacked, unstacked
from .entries import Columns, Entries

Pairs = list[tuple[Any, Any]]  # each is a state and its data
# Each share of a batch has a generator of its own, so no result depends on the number of jobs.
_SHARE = 50
_BATCHED_SHARE = 250  # a shorter one is filled up, so that a step is compiled for one size only
_PILOT = 200
_FEW_BROKEN = 3
_BROKEN_SHARE = 0.05
LOG_JOINT = "the log joint"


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
    summarise: Callable[[Any, Any], Mapping[str, Any]] | None
    data_given: Callable[[Any, Rng], Any] | None = None
    start: Callable[[Any, Rng], Any] | None = None
    batched: bool = False
    jobs: int = 1
    log_joint: Callable[[Any, Any], Any] | None = None
    entries: Entries | None = None  # further statistics. Without `summarise`, all are watched
    kept: frozenset[str] | None = None  # of the user's own statistics, if not all

    def draw(self, n: int, rng: Rng) -> Pairs:
        with calling("draw"):
            batch = [self.joint(rng) for _ in range(n)]
        try:
            return [(state, data) for state, data in batch]
        except (TypeError, ValueError):
            raise SubjectError(f"draw must return (state, data), not {batch[0]!r:.80}") from None

    def _swept(self, state: Any, data: Any, n_sweeps: int, rng: Rng) -> Any:
        for _ in range(n_sweeps):
            require_time()
            state = self.sweep(state, data, rng)
            if state is None:
                raise SubjectError("step must return the next state, even if it works in place")
        return state

    def _states_after(self, share: Pairs, n_sweeps: int, rng: Rng) -> list[Any]:
        with calling("step"):
            if self.batched:
                filled = share + share[:1] * (_BATCHED_SHARE - len(share))
                states = stacked([state for state, _ in filled])
                data = stacked([data for _, data in filled])
                after = unstacked(self._swept(states, data, n_sweeps, rng), len(filled))
                return after[: len(share)]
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
            require_time()
            parallel = Parallel(self.jobs, max_nbytes=None)
            work = delayed(self._states_after)
            by_share = parallel(work(share, n_sweeps, own_rng) for share, own_rng in tasks)
        else:
            by_share = [self._states_after(share, n_sweeps, own_rng) for share, own_rng in tasks]
        states = chain.from_iterable(by_share)
        data = [data for _, data in batch]
        return list(zip(states, data, strict=True))

    @cached_property
    def all_entries(self) -> Entries:
        pilot = self.draw(_PILOT, np.random.default_rng(6))
        return Entries.of([state for state, _ in pilot])

    def _summarised(self, batch: Pairs) -> Columns:
        assert self.summarise
        with calling("statistics"):
            rows = [self.summarise(*pair) for pair in batch]
        for row in rows:
            if not isinstance(row, Mapping):
                raise SubjectError(f"statistics must return a dict of numbers, not {row!r:.80}")
            if row.keys() != rows[0].keys():
                raise SubjectError("statistics must return the same names every time")
        columns: Columns = {}
        for name in rows[0]:
            columns.update(_entries(name, [row[name] for row in rows]))
        if not columns:
            raise SubjectError("statistics must return a dict with at least one number")
        return columns

    def _log_joints(self, batch: Pairs) -> Floats:
        """One that was written for real data may break on the prior's rare extremes.

        It then counts as −∞. That is still a function of the state and the data, as a test needs.
        """
        assert self.log_joint
        values = np.full(len(batch), -np.inf)
        n_broken = 0
        with calling("log_joint"), np.errstate(all="ignore"):
            for i, pair in enumerate(batch):
                try:
                    values[i] = self.log_joint(*pair)
                except Exception:
                    n_broken += 1
                    if n_broken > _FEW_BROKEN + _BROKEN_SHARE * len(batch):
                        raise
        return np.where(np.isnan(values), -np.inf, values)

    def given_columns(self, batch: Pairs) -> Columns:
        """From the user's own functions. An array gives a statistic for each of its entries."""
        columns: Columns = {}
        if self.log_joint and (self.kept is None or LOG_JOINT in self.kept):
            columns[LOG_JOINT] = self._log_joints(batch)
        if self.summarise and (self.kept is None or self.kept - {LOG_JOINT}):
            columns = self._summarised(batch) | columns
        return {
            name: one for name, one in columns.items() if self.kept is None or name in self.kept
        }

    @property
    def watched_entries(self) -> Entries:
        if self.entries is not None:
            return self.entries
        return Entries({}) if self.summarise else self.all_entries

    def columns(self, batch: Pairs) -> Columns:
        """The statistics, each (n,)."""
        columns = self.given_columns(batch)
        of_entries = self.watched_entries.columns([state for state, _ in batch])
        for name, column in of_entries.items():
            columns.setdefault(name, column)
        if not columns:
            raise SubjectError("no number in the state varies, so give statistics")
        return columns

    def redraw_data(self, batch: Pairs, rng: Rng) -> Pairs:
        assert self.data_given
        with calling("draw_data"):
            return [(state, self.data_given(state, rng)) for state, _ in batch]

    def restart(self, batch: Pairs, rng: Rng) -> Pairs:
        assert self.start
        with calling("start"):
            return [(self.start(data, rng), data) for _, data in batch]
