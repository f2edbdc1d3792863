"""What a subject says of itself, in answer to "hello"."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from nbfa_ref.declarations import DCMLDA, HGNBP, PFA, SAMPLERS, Model

from ....engine.outcome import SubjectError
from ..backend import DISTRIBUTIONS
from .process import printable

PROTOCOL = 1
PRIORS = (
    *("p_a", "p_b", "c_shape", "c_rate", "gamma0_shape", "gamma0_rate"),
    *("c0_shape", "c0_rate", "eta_shape", "eta_rate"),
)
PARTS = ("gamma0", "c0", "eta", "p", "c", "r", "phi", "theta", "theta_total", "z", "b")
UPDATES = (
    *("z", "tables_given_z", "tables", "assignments", "seats", "seats_without_weights", "p", "c"),
    *("c0", "top_tables", "gamma0", "r", "r_and_r_star", "eta", "phi", "theta", "theta_total"),
)
DRAWN = (*DISTRIBUTIONS, "multinomial")
# A subject that never updates one of these may hard-code its value.
PINNED = ("r", "p", "c", "c0", "gamma0")
_HYPERPARAMETERS = frozenset({"gamma0", "c0", "eta", "p", "c"})
# Beside the hyperparameters, a sampler's state is one of these. With a fixed K, it may lack r.
_STATES = {
    HGNBP: ("r phi theta", "r phi theta z", "r z b theta_total", "r z b"),
    PFA: ("r phi theta", "r phi theta z", "r z"),
    DCMLDA: ("r phi", "r phi z", "r z b", "z b"),
}


@dataclass(frozen=True)
class Declaration:
    name: str = "subject"
    model: Model | None = None  # None if it only draws from distributions
    truncation: str = "fixed"
    carries: frozenset[str] = frozenset()
    first_index: int = 0
    new_atoms: int | str = "any"
    constants: Mapping[str, float] = field(default_factory=dict)
    ties: tuple[tuple[str, ...], ...] = ()
    burn_in: int | None = None
    updates: tuple[str, ...] = ()
    distributions: tuple[str, ...] = ()
    keeps_counts: bool = False

    @property
    def own_model(self) -> Model:
        """Of a subject that samples."""
        assert self.model
        return self.model

    @property
    def adaptive(self) -> bool:
        return self.truncation == "adaptive"

    @property
    def lists_atoms(self) -> bool:
        """Whether r holds the unused atoms one by one, and not as their sum r*."""
        return "phi" in self.carries

    @property
    def pinned(self) -> tuple[tuple[str, float], ...]:
        return tuple((name, self.constants[name]) for name in PINNED if name in self.constants)

    @property
    def holds_r(self) -> bool:
        """DCMLDA's collapsed samplers marginalise r, unless they make it a constant."""
        shares_scores = self.model is not None and not self.model.has_scores
        marginalised = shares_scores and "b" in self.carries and "r" not in self.constants
        return "r" not in self.carries and not marginalised

    @property
    def held_constant(self) -> list[str]:
        """The parameters that it reads and never updates, η aside."""
        has = _HYPERPARAMETERS - {"eta"} - (set() if self.model and self.model.has_c else {"c"})
        return sorted(has - self.carries) + ["r"] * self.holds_r


FIELDS = tuple(Declaration.__dataclass_fields__)


def _refuse(key: str, expected: str, value: object) -> SubjectError:
    return SubjectError(f"the declaration's {key!r} must be {expected}, but is {value!r:.200}")


def _choice(key: str, value: Any, known: Collection[Any]) -> Any:
    if isinstance(value, list | dict) or value not in known:
        raise _refuse(key, f"one of {', '.join(map(str, known))}", value)
    return value


def _listed(value: Any) -> list[Any]:
    """MATLAB and R write a list of one as its element."""
    return value if isinstance(value, list) else [value]


def _names(key: str, value: Any, known: Collection[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(_choice(key, name, known) for name in _listed(value)))


def _positive(key: str, value: Any, largest: float = math.inf, *, whole: bool = False) -> Any:
    number = isinstance(value, int | float) and not isinstance(value, bool)
    if not (number and 0 < value < min(largest + 1, 1e300)) or (whole and value != int(value)):
        raise _refuse(key, f"a whole number from 1 to {largest}" if whole else "above 0", value)
    return int(value) if whole else float(value)


def _constants(value: Any) -> dict[str, float]:
    if not isinstance(value, dict):
        raise _refuse("constants", "an object", value)
    for name in value:
        _choice("constants", name, (*PRIORS, *PINNED, "eta", "K"))
    return {
        name: _positive(name, x, 10_000, whole=True) if name == "K" else _positive(name, x)
        for name, x in value.items()
    }


def _ties(value: Any) -> tuple[tuple[str, ...], ...]:
    """Groups that share a name are merged."""
    given = _listed(value)
    merged = list[set[str]]()
    for group in [given] if all(isinstance(name, str) for name in given) else given:
        names = set(_names("ties", group, PRIORS))
        merged = [
            *(g for g in merged if not g & names),
            names.union(*(g for g in merged if g & names)),
        ]
    return tuple(tuple(sorted(group)) for group in merged if group)


_READERS: dict[str, Any] = {
    "name": lambda value: " ".join(printable(str(value)).split())[:100] or "subject",
    "model": lambda value: Model(_choice("model", value, SAMPLERS)),
    "truncation": lambda value: _choice("truncation", value, ("fixed", "adaptive")),
    "carries": lambda value: frozenset(_names("carries", value, PARTS)),
    "first_index": lambda value: int(_choice("first_index", value, (0, 1))),
    "new_atoms": lambda value: (
        _choice("new_atoms", value, ("any", "exact"))
        if isinstance(value, str)
        else _positive("new_atoms", value, 10_000, whole=True)
    ),
    "constants": _constants,
    "ties": _ties,
    "burn_in": lambda value: max(_positive("burn_in", value, 100_000, whole=True), 10),
    "updates": lambda value: _names("updates", value, UPDATES),
    "distributions": lambda value: _names("distributions", value, DRAWN),
    "keeps_counts": lambda value: bool(_choice("keeps_counts", value, (True, False))),
}


def _require_coherent(declared: Declaration, given: Collection[str]) -> None:
    if declared.model is None:
        if declared.carries or declared.updates or not declared.distributions:
            raise SubjectError("the declaration needs a 'model', or else 'distributions' alone")
        return
    needed = ["truncation", "carries"]
    needed += ["first_index"] * ("z" in declared.carries)
    needed += ["new_atoms"] * (declared.adaptive and declared.lists_atoms)
    for key in needed:
        if key not in given:
            raise SubjectError(f"the declaration of such a sampler needs {key!r}")
    states = _STATES[declared.model]
    parts = (declared.carries - _HYPERPARAMETERS) | ({"r"} if declared.holds_r else set())
    if parts not in [set(state.split()) for state in states]:
        expected = f"the hyperparameters that it updates, and one of: {'; '.join(states)}"
        raise _refuse("carries", f"{expected} (without r, if r is fixed)", sorted(declared.carries))
    both = sorted(declared.carries & set(declared.constants))
    for impossible, cause in [
        ("c" in declared.carries and not declared.model.has_c, f"{declared.model} has no c"),
        (
            "K" in declared.constants and declared.adaptive,
            "an adaptive truncation has no constant K",
        ),
        (both, f"a carried {' or '.join(both)} is no constant"),
        ("c" in declared.constants and not declared.model.has_c, f"{declared.model} has no c"),
        (declared.constants.get("p", 0) >= 1, "a constant p must be below 1"),
        (declared.holds_r and declared.adaptive, "a fixed r needs the truncation 'fixed'"),
        (
            "r" in declared.constants and declared.carries & {"gamma0", "c0"},
            "a constant r has no prior, so it cannot inform gamma0 or c0",
        ),
    ]:
        if impossible:
            raise SubjectError(f"the declaration contradicts itself: {cause}")
    for group in declared.ties:
        if len({declared.constants[name] for name in group if name in declared.constants}) > 1:
            raise SubjectError(f"the declaration ties {' and '.join(group)} but sets them apart")


def read_declaration(reply: Mapping[str, Any]) -> Declaration:
    if reply.get("protocol") != PROTOCOL:
        raise _refuse("protocol", f"{PROTOCOL}, which this gate speaks", reply.get("protocol"))
    # MATLAB writes an empty value as [], and R as {} or null.
    given = {
        k: v for k, v in reply.items() if k not in ("id", "protocol") and v not in (None, [], {})
    }
    for key in given:
        if key not in _READERS:
            raise SubjectError(
                f"the declaration has no field {key!r:.60}; it has {', '.join(FIELDS)}"
            )
    declared = Declaration(**{key: _READERS[key](value) for key, value in given.items()})
    _require_coherent(declared, given)
    return declared
