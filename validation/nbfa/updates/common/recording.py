"""Records the laws that an update of the reference really draws from, and what it drew."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from copy import deepcopy
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from nbfa_ref import State
from nbfa_ref.types import Rng

from ....engine.exact import TOLERANCE
from ...subjects.backend import Backend
from .example import Example

Take = Callable[..., Any]  # `Recording.take`
Changes = dict[str, Any]  # by field of the reference's state
# What an update must draw, in order, and what it must then store. A script asks `take` for a draw
# of each law. Its laws are those that the check `conditional` proves, or come from the log joint.
Script = Callable[[Example, State, Take], Changes]

_PATCHING = threading.Lock()


class Miswired(Exception):
    """The message says how an update departs from its conditional."""


def plain_array(value: Any) -> Any:
    """A probability is carried as ln(1 − p)."""
    return np.asarray(getattr(value, "log_complement", value))


def require_same(what: str, found: Any, expected: Any) -> None:
    found = plain_array(found)
    expected = plain_array(expected)
    if found.shape != expected.shape:
        raise Miswired(f"{what} has the shape {found.shape}, and not {expected.shape}")
    if (found == expected).all():  # the usual case, and far quicker to test
        return
    wrong = ~np.isclose(found, expected, rtol=TOLERANCE, atol=0.0)
    if wrong.any():
        raise Miswired(f"{what} holds {found[wrong][0]:.9g}, and not {expected[wrong][0]:.9g}")


def _parameters(law: Any) -> dict[str, Any]:
    """Weights count only up to their sum."""
    values = dict(vars(law))
    if "weights" in values:
        values["weights"] = law.weights / law.weights.sum(axis=-1, keepdims=True)
    return values


class _Drawn(NamedTuple):
    law: Any  # None for a plain uniform
    size: Any
    value: Any


class Recording:
    """Stands in for the generator. Draws only pick the points at which the laws are compared."""

    def __init__(self, rng: Rng) -> None:
        self.rng = rng
        self._draws: deque[_Drawn] = deque()

    def random(self) -> float:
        value = self.rng.random()
        self.record(None, None, value)
        return value

    def record(self, law: Any, size: Any, value: Any) -> None:
        self._draws.append(_Drawn(deepcopy(law), size, deepcopy(value)))

    def take(self, expected: Any, size: int | None = None) -> Any:
        """The next draw, which must be of this law. None stands for a plain uniform."""
        kind = "uniform" if expected is None else type(expected).__name__
        drawn = self._draws.popleft() if self._draws else None
        if drawn is None or type(drawn.law) is not type(expected) or drawn.size != size:
            raise Miswired(f"it lacks a draw from the {kind} law")
        if expected is not None:
            found = _parameters(drawn.law)
            for name, values in _parameters(expected).items():
                require_same(f"the {name} of its {kind} law", found[name], values)
        return drawn.value

    def require_all_taken(self) -> None:
        if self._draws:
            raise Miswired("it makes a draw that its conditional has no use for")


def _any_possible_choice(law: Any, *, rng: Rng, size: Any) -> Any:
    """A token takes each possible choice alike, so that the rare ones are reached too."""
    return np.asarray(rng.choice(np.flatnonzero(law.weights), size))


def _recorded(draw: Callable[..., Any], pick: Callable[..., Any]) -> Callable[..., Any]:
    """A method in place of `draw`. For a `Recording`, `pick` gives the value."""

    def method(law: Any, *, rng: Any, size: Any = None) -> Any:
        if not isinstance(rng, Recording):
            return draw(law, rng=rng, size=size)
        value = pick(law, rng=rng.rng, size=size)
        rng.record(law, size, value)
        return value

    return method


@contextmanager
def recordable(backend: Backend) -> Iterator[None]:
    """Meanwhile, a draw with any generator but a `Recording` is made as ever."""
    standard = backend.module("standard")
    crt = backend.module("distributions").CRT
    laws = [standard.Beta, standard.Dirichlet, standard.Gamma, standard.Multinomial, crt]
    with _PATCHING, ExitStack() as patches:
        picks = {law: law.draw for law in laws}
        picks[standard.Categorical] = _any_possible_choice
        for law, pick in picks.items():
            patches.enter_context(patch.object(law, "draw", _recorded(law.draw, pick)))
        yield
