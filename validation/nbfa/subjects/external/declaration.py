"""What a subject says of itself, in answer to "hello"."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from nbfa_ref.declarations import DCMLDA, HGNBP, PFA, SAMPLERS, Model

from ....engine.outcome import SubjectError
from ..backend import DISTRIBUTIONS
from .process import printable

PROTOCOL = 1
PRIORS = (
    "p_a",
    "p_b",
    "c_shape",
    "c_rate",
    "gamma0_shape",
    "gamma0_rate",
    "c0_shape",
    "c0_rate",
    "eta_shape",
    "eta_rate",
)
PARTS = ("gamma0", "c0", "eta", "p", "c", "r", "phi", "theta", "theta_total", "z", "b")
# The protocol's own list, which its schema repeats. It does not grow with our samplers.
UPDATES = (
    "z",
    "tables_given_z",
    "tables",
    "assignments",
    "seats",
    "seats_without_weights",
    "p",
    "c",
    "c0",
    "top_tables",
    "gamma0",
    "r",
    "r_and_r_star",
    "eta",
    "phi",
    "theta",
    "theta_total",
)
DRAWN = (*DISTRIBUTIONS, "multinomial")
# A subject that never updates one of these may hard-code its value.
PINNED = ("r", "p", "c", "c0", "gamma0")
_MOST_FACTORS = 10_000
_SHORTEST_BURN_IN = 10
_LONGEST_BURN_IN = 100_000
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
        parameters = {"gamma0", "c0", "p"}
        if self.model and self.model.has_c:
            parameters.add("c")
        held = sorted(parameters - self.carries)
        if self.holds_r:
            held.append("r")
        return held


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
    names = [_choice(key, name, known) for name in _listed(value)]
    return tuple(dict.fromkeys(names))


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _positive(key: str, value: Any) -> float:
    if not (_is_number(value) and 0 < value < 1e300):
        raise _refuse(key, "above 0", value)
    return float(value)


def _whole(key: str, value: Any, largest: int) -> int:
    if not (_is_number(value) and 1 <= value <= largest and value == int(value)):
        raise _refuse(key, f"a whole number from 1 to {largest}", value)
    return int(value)


def _name(value: Any) -> str:
    one_line = " ".join(printable(str(value)).split())
    return one_line[:100] or "subject"


def _new_atoms(value: Any) -> int | str:
    if isinstance(value, str):
        return _choice("new_atoms", value, ("any", "exact"))
    return _whole("new_atoms", value, _MOST_FACTORS)


def _burn_in(value: Any) -> int:
    return max(_whole("burn_in", value, _LONGEST_BURN_IN), _SHORTEST_BURN_IN)


def _constants(value: Any) -> dict[str, float]:
    if not isinstance(value, dict):
        raise _refuse("constants", "an object", value)
    for name in value:
        _choice("constants", name, (*PRIORS, *PINNED, "eta", "K"))
    constants: dict[str, float] = {}
    for name, number in value.items():
        if name == "K":
            constants[name] = _whole(name, number, _MOST_FACTORS)
        else:
            constants[name] = _positive(name, number)
    return constants


def _ties(value: Any) -> tuple[tuple[str, ...], ...]:
    """Groups that share a name are merged."""
    groups = _listed(value)
    if all(isinstance(name, str) for name in groups):  # one group, without its brackets
        groups = [groups]
    merged: list[set[str]] = []
    for group in groups:
        names = set(_names("ties", group, PRIORS))
        overlapping = [earlier for earlier in merged if earlier & names]
        merged = [earlier for earlier in merged if not earlier & names]
        merged.append(names.union(*overlapping))
    return tuple(tuple(sorted(group)) for group in merged if group)


_READERS: dict[str, Any] = {
    "name": _name,
    "model": lambda value: Model(_choice("model", value, SAMPLERS)),
    "truncation": lambda value: _choice("truncation", value, ("fixed", "adaptive")),
    "carries": lambda value: frozenset(_names("carries", value, PARTS)),
    "first_index": lambda value: int(_choice("first_index", value, (0, 1))),
    "new_atoms": _new_atoms,
    "constants": _constants,
    "ties": _ties,
    "burn_in": _burn_in,
    "updates": lambda value: _names("updates", value, UPDATES),
    "distributions": lambda value: _names("distributions", value, DRAWN),
    "keeps_counts": lambda value: bool(_choice("keeps_counts", value, (True, False))),
}


def _require_complete(declared: Declaration, given: Collection[str]) -> None:
    needed = ["truncation", "carries"]
    if "z" in declared.carries:
        needed.append("first_index")
    if declared.adaptive and declared.lists_atoms:
        needed.append("new_atoms")
    for key in needed:
        if key not in given:
            raise SubjectError(f"the declaration of such a sampler needs {key!r}")


def _require_known_state(declared: Declaration) -> None:
    states = _STATES[declared.own_model]
    parts = set(declared.carries - _HYPERPARAMETERS)
    if declared.holds_r:
        parts.add("r")
    if not any(parts == set(state.split()) for state in states):
        expected = f"the hyperparameters that it updates, and one of: {'; '.join(states)}"
        raise _refuse("carries", f"{expected} (without r, if r is fixed)", sorted(declared.carries))


def _contradiction(declared: Declaration) -> str | None:
    carries = declared.carries
    constants = declared.constants
    if ("c" in carries or "c" in constants) and not declared.own_model.has_c:
        return f"{declared.model} has no c"
    if "K" in constants and declared.adaptive:
        return "an adaptive truncation has no constant K"
    carried_constants = sorted(carries & set(constants))
    if carried_constants:
        return f"a carried {' or '.join(carried_constants)} is no constant"
    if constants.get("p", 0) >= 1:
        return "a constant p must be below 1"
    if declared.holds_r and declared.adaptive:
        return "a fixed r needs the truncation 'fixed'"
    if "r" in constants and carries & {"gamma0", "c0"}:
        return "a constant r has no prior, so it cannot inform gamma0 or c0"
    return None


def _require_coherent(declared: Declaration, given: Collection[str]) -> None:
    if declared.model is None:
        if declared.carries or declared.updates or not declared.distributions:
            raise SubjectError("the declaration needs a 'model', or else 'distributions' alone")
        return
    _require_complete(declared, given)
    _require_known_state(declared)
    contradiction = _contradiction(declared)
    if contradiction:
        raise SubjectError(f"the declaration contradicts itself: {contradiction}")
    for group in declared.ties:
        values = {declared.constants[name] for name in group if name in declared.constants}
        if len(values) > 1:
            raise SubjectError(f"the declaration ties {' and '.join(group)} but sets them apart")


def read_declaration(reply: Mapping[str, Any]) -> Declaration:
    if reply.get("protocol") != PROTOCOL:
        raise _refuse("protocol", f"{PROTOCOL}, which this gate speaks", reply.get("protocol"))
    given = {}
    for key, value in reply.items():
        is_empty = value in (None, [], {})  # MATLAB writes [], and R {} or null
        if key not in ("id", "protocol") and not is_empty:
            given[key] = value
    for key in given:
        if key not in _READERS:
            raise SubjectError(
                f"the declaration has no field {key!r:.60}; it has {', '.join(FIELDS)}"
            )
    values = {key: _READERS[key](value) for key, value in given.items()}
    declared = Declaration(**values)
    _require_coherent(declared, given)
    return declared
