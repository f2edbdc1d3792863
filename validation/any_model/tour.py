"""A user's chain on their own data: its states, and what each update draws and reads there."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import deepcopy
from functools import cached_property
from typing import Any

import numpy as np

from nbfa_ref.types import Rng

from ..engine.audit.charts import Support
from ..engine.audit.examination import Values, tidied
from ..engine.outcome import SubjectError
from ..runtime.errors import UsageError
from .calls import calling, raised
from .contents import are_equal
from .sweep import Sweep

_TRIALS = 8
_COUPLED = 1e-6  # nats
_ROUNDING = 1e-12  # of the log joint


def _copied(state: Values) -> Values:
    """An update may work in place."""
    return {
        key: value.copy() if isinstance(value, np.ndarray) else deepcopy(value)
        for key, value in state.items()
    }


class Tour:
    def __init__(
        self,
        sweep: Sweep,
        start: Values,
        data: Any,
        log_joint: Callable[[Any, Any], Any],
        supports: Mapping[str, Support],
        rng: Rng,
    ) -> None:
        self.sweep = sweep
        self.supports = supports
        self._data = data
        self._log_joint = log_joint
        self._rng = rng
        self._start = start
        self._last = start
        self._before: list[dict[str, Values]] = []  # by sweep and update

    def log_joint(self, state: Values) -> float:
        try:
            value = self._log_joint(state, self._data)
        except Exception as error:
            raise raised("log_joint", error) from None
        try:
            return float(value)
        except (TypeError, ValueError):
            raise SubjectError("log_joint must return one number") from None

    def after(self, names: tuple[str, ...], state: Values, rng: Rng) -> Values:
        with calling("an update"):
            return self.sweep.only(*names)(_copied(state), self._data, rng)

    def _is_in_the_log_joint(self, key: str) -> bool:
        """Otherwise it is the sampler's own, such as a counter or a cached sum."""
        others = {name: value for name, value in self._start.items() if name != key}
        try:
            return self.log_joint(others) != self.log_joint(self._start)
        except SubjectError:
            return True

    def _touched(self, name: str) -> set[str]:
        """The variables that it changes or, short of the whole state, returns."""
        rng = np.random.default_rng(0)
        returned = set(self.sweep.new_values(name, _copied(self._start), self._data, rng))
        changed: set[str] = set()
        for _ in range(_TRIALS):
            new = self.after((name,), self._start, rng)
            changed |= {key for key in new if not are_equal(new[key], self._start.get(key))}
        return changed if changed and returned >= self._start.keys() else changed | returned

    @cached_property
    def draws(self) -> dict[str, set[str]]:
        """By update, those of the log joint's variables."""
        found = {}
        for name in self.sweep.updates:
            touched = self._touched(name)
            found[name] = {key for key in touched if self._is_in_the_log_joint(key)}
            for key in sorted(found[name] or touched):
                if key not in self._start:
                    raise UsageError(f"the state lacks {key!r}, which the update {name} draws")
                if key not in self.supports:
                    raise UsageError(
                        f"support lacks {key!r}, which the update {name} draws. If that only "
                        "caches other variables, let log_joint compute it from those"
                    )
        return found

    def supports_of(self, names: tuple[str, ...]) -> dict[str, Support]:
        return {key: self.supports[key] for name in names for key in sorted(self.draws[name])}

    def _sound_result(self, name: str, state: Values, rng: Rng) -> Values:
        """An impossible state is its own update's concern, and the chain goes on without it."""
        with suppress(ValueError):
            new = tidied(self.after((name,), state, rng), self.supports_of((name,)))
            if math.isfinite(self.log_joint(new)):
                return new
        return state

    @property
    def n_sweeps(self) -> int:
        return len(self._before)

    def before(self, name: str, n_sweeps: int) -> Values:
        while len(self._before) <= n_sweeps:
            states = {}
            for one in self.sweep.updates:
                states[one] = self._last
                self._last = self._sound_result(one, self._last, self._rng)
            self._before.append(states)
        return self._before[n_sweeps][name]

    def _results_differ(
        self, names: tuple[str, ...], first: Values, second: Values, seed: int
    ) -> bool:
        results = [self.after(names, one, np.random.default_rng(seed)) for one in (first, second)]
        return not all(
            are_equal(results[0][key], results[1][key]) for key in self.supports_of(names)
        )

    def _needs(self, names: tuple[str, ...], key: str) -> bool:
        try:
            others = {name: value for name, value in self._start.items() if name != key}
            self.after(names, others, np.random.default_rng(0))
        except SubjectError:
            return True
        return False

    def _other_values(self, key: str, state: Values, n: int) -> list[Any]:
        """From the start, and then from the update that draws it, run again and again."""
        values = [self._start[key]]
        rng = np.random.default_rng(1)
        for name in [name for name, keys in self.draws.items() if key in keys][:1]:
            for _ in range(n):
                state = self._sound_result(name, state, rng)
                values.append(state[key])
        return values

    def depends_on(self, names: tuple[str, ...], key: str, n_trials: int = _TRIALS) -> bool:
        """Whether what these updates draw may change with the old value of that variable."""
        state = self.before(names[0], 1)
        if self._results_differ(names, state, state, 0):  # it has random numbers of its own
            return self._needs(names, key)
        others = [
            x for x in self._other_values(key, state, n_trials) if not are_equal(x, state[key])
        ]
        try:
            return any(
                self._results_differ(names, state, state | {key: other}, seed)
                for seed, other in enumerate(others)
            ) or (not others and self._needs(names, key))
        except SubjectError:
            return True

    def reads(self, name: str, key: str) -> bool:
        return self.depends_on((name,), key)

    def is_coupled(self, name: str, key: str) -> bool:
        """Whether the conditional of what the update draws depends on that variable."""
        state = self.before(name, 1)
        moved = self._sound_result(name, state, np.random.default_rng(2))
        base = self.log_joint(state)
        usual = self.log_joint(moved) - base
        for other in self._other_values(key, state, 2):
            gain = self.log_joint(moved | {key: other}) - self.log_joint(state | {key: other})
            if not abs(gain - usual) <= _COUPLED + _ROUNDING * abs(base):
                return True
        return False

    def free_to_integrate(self, name: str) -> dict[str, str]:
        """What the update ignores though it matters, if it is redrawn before use; and by whom."""
        found = {}
        for key in set().union(*self.draws.values()) - self.draws[name]:
            is_declared = key in self.sweep.integrates_out[name]
            if not is_declared and (self.reads(name, key) or not self.is_coupled(name, key)):
                continue
            if later := self.sweep.redrawing(name, key, self.draws, self.reads):
                found[key] = later
        return found
