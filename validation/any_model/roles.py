"""What each named update draws and reads, found by running it on joint draws."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from nbfa_ref.types import Rng

from ..engine.outcome import SubjectError
from .contents import are_equal
from .model import Pairs, UserModel
from .sweep import Sweep

_REPLICATES = 100


class Breach(NamedTuple):
    user: str
    variable: str
    integrator: str

    def __str__(self) -> str:
        return (
            f"the update {self.user} uses {self.variable}, which is stale: {self.integrator} "
            "integrated it out, and no update has redrawn it since"
        )


def with_others(batch: Pairs, key: str) -> Pairs:
    """Each state gets another replicate's value of that variable."""
    return [({**state, key: batch[i - 1][0][key]}, data) for i, (state, data) in enumerate(batch)]


@dataclass(frozen=True)
class Roles:
    model: UserModel
    sweep: Sweep
    _known_reads: dict[tuple[str, str], bool] = field(default_factory=dict)

    @cached_property
    def _pilot(self) -> Pairs:
        return self.model.draw(_REPLICATES, np.random.default_rng(4))

    @property
    def keys(self) -> list[str]:
        return list(self._pilot[0][0])

    def _after(self, name: str, batch: Pairs) -> Pairs:
        alone = replace(self.model, sweep=self.sweep.only(name))
        return alone.step(batch, 1, np.random.default_rng(5))

    def _differing(self, first: Pairs, second: Pairs, keys: list[str]) -> set[str]:
        pairs = list(zip(first, second, strict=True))
        return {
            key for key in keys if not all(are_equal(a[key], b[key]) for (a, _), (b, _) in pairs)
        }

    @cached_property
    def _results(self) -> dict[str, Pairs]:
        return {name: self._after(name, self._pilot) for name in self.sweep.updates}

    def _returned(self, name: str) -> set[str]:
        keys: set[str] = set()

        def noting(state: Any, data: Any, rng: Rng) -> Any:
            keys.update(self.sweep.new_values(name, state, data, rng))
            return state

        replace(self.model, sweep=noting, jobs=1).step(self._pilot[:1], 1, np.random.default_rng(5))
        return keys & set(self.keys)

    @cached_property
    def draws(self) -> dict[str, set[str]]:
        """The variables that each update changes or, short of the whole state, returns."""
        found = {}
        for name, result in self._results.items():
            found[name] = self._differing(self._pilot, result, self.keys)
            returned = self._returned(name)
            if len(returned) < len(self.keys):
                found[name] |= returned
        return found

    def reads(self, name: str, key: str) -> bool:
        """Whether its draws change with that variable, under the same random numbers."""
        if (name, key) not in self._known_reads:
            differ = True
            with suppress(SubjectError), np.errstate(all="ignore"):  # the mixture may be impossible
                other = self._after(name, with_others(self._pilot, key))
                differ = bool(self._differing(self._results[name], other, list(self.draws[name])))
            self._known_reads[name, key] = differ
        return self._known_reads[name, key]

    def _walk(self) -> Iterator[tuple[str, dict[str, str]]]:
        """Each update of two sweeps, with the variables that are stale before it, and by whom."""
        stale: dict[str, str] = {}
        for name in 2 * list(self.sweep.updates):
            yield name, dict(stale)
            stale |= dict.fromkeys(sorted(self.sweep.integrates_out[name]), name)
            for key in self.draws[name]:
                stale.pop(key, None)

    @cached_property
    def breaches(self) -> list[Breach]:
        found = []
        for name, stale in self._walk():
            for key, integrator in stale.items():
                # An update cannot use what it integrates out, though it may take its shape.
                if key not in self.sweep.integrates_out[name] and self.reads(name, key):
                    found.append(Breach(name, key, integrator))
        return list(dict.fromkeys(found))

    @cached_property
    def stale_at_the_end(self) -> frozenset[str]:
        if not any(self.sweep.integrates_out.values()):
            return frozenset()
        _, stale = list(self._walk())[len(self.sweep.updates)]
        return frozenset(stale)

    def free_to_integrate(self, name: str) -> dict[str, str]:
        """The variables that it could harmlessly integrate out, and who redraws each."""
        found = {}
        for key in self.keys:
            if key in self.draws[name] or self.reads(name, key):
                continue
            if later := self.sweep.redrawing(name, key, self.draws, self.reads):
                found[key] = later
        return found

    def hiding(self, keys: frozenset[str], sweep: Sweep) -> UserModel:
        """The model with that sweep, and without the statistics that depend on those variables."""
        model = replace(self.model, sweep=sweep)
        if not keys:
            return model
        mixed = self._pilot
        for key in keys:
            mixed = with_others(mixed, key)
        usual = model.given_columns(self._pilot)
        try:
            with np.errstate(all="ignore"):
                other = model.given_columns(mixed)
            kept = frozenset(name for name in usual if are_equal(usual[name], other.get(name)))
        except SubjectError:
            kept = frozenset()
        return replace(model, entries=model.all_entries.without(keys), kept=kept)
