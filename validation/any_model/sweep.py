"""A sweep that the user gives as named updates of a dict."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from nbfa_ref.types import Rng

from ..engine.localisation import ORDER
from ..engine.outcome import SubjectError
from ..runtime.errors import UsageError
from .calls import raised

Update = Callable[[Any, Any, Rng], Mapping[str, Any]]
# Whether an update, by its name, depends on the old value of a variable.
Reads = Callable[[str, str], bool]


def _as_set(names: Any) -> frozenset[str]:
    return frozenset([names] if isinstance(names, str) else names)


@dataclass(frozen=True)
class Sweep:
    """It can be called as a step."""

    updates: Mapping[str, Update]
    integrates_out: Mapping[str, frozenset[str]]  # for every update

    @classmethod
    def of(cls, updates: Any, integrates_out: Any) -> Self:
        is_named = isinstance(updates, Mapping) and all(isinstance(name, str) for name in updates)
        if not (is_named and updates and all(map(callable, updates.values()))):
            raise UsageError("updates must be a dict of functions by name, in the sweep's order")
        if ORDER in updates:
            raise UsageError(f"no update may be called {ORDER!r}, which blames their order")
        declared = {} if integrates_out is None else integrates_out
        is_valid = isinstance(declared, Mapping)
        if not (is_valid and all(isinstance(one, Collection) for one in declared.values())):
            raise UsageError("integrates_out must give a list of variables for an update's name")
        for name in declared.keys() - updates.keys():
            raise UsageError(f"integrates_out names {name!r}, which is not among the updates")
        return cls(dict(updates), {name: _as_set(declared.get(name, ())) for name in updates})

    def require_state(self, state: Any) -> None:
        if not isinstance(state, Mapping):
            raise UsageError(f"with updates, the state must be a dict, not {type(state).__name__}")
        for variable in frozenset().union(*self.integrates_out.values()) - state.keys():
            raise UsageError(f"integrates_out names {variable!r}, which the state does not hold")

    def only(self, *names: str) -> Self:
        return replace(self, updates={name: self.updates[name] for name in names})

    def new_values(self, name: str, state: Any, data: Any, rng: Rng) -> Mapping[str, Any]:
        try:
            new = self.updates[name](state, data, rng)
        except Exception as error:
            raise raised(f"the update {name}", error) from None
        if not isinstance(new, Mapping):
            cause = f"the update {name} must return a dict of its new values, not"
            raise SubjectError(f"{cause} {type(new).__name__}")
        return new

    def __call__(self, state: Any, data: Any, rng: Rng) -> dict[str, Any]:
        state = dict(state)
        for name in self.updates:
            state.update(self.new_values(name, state, data, rng))
        return state

    def _after(self, name: str) -> Iterator[str]:
        """The other updates, in the order in which they follow it."""
        names = list(self.updates)
        place = names.index(name)
        yield from names[place + 1 :] + names[:place]

    def those_after(self, name: str, among: Collection[str]) -> list[str]:
        return [later for later in self._after(name) if later in among]

    def redrawing(
        self, name: str, variable: str, draws: Mapping[str, Collection[str]], reads: Reads
    ) -> str | None:
        """The update that next draws the variable afresh, if none uses its old value first."""
        for later in self._after(name):
            if reads(later, variable):
                return None
            if variable in draws[later]:
                return later
        return None
