"""Each update of the reference, as its sweep calls it. Nothing is tested by sampling.

A Gibbs update must follow its script. A Metropolis move has none, and must keep to its declaration.
"""

from collections.abc import Callable, Iterator, Set
from copy import deepcopy
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np

from nbfa_ref import ExactTail, FixedK, GammaPrior, LiveAtoms, NewAtoms, Probability, State
from nbfa_ref.declarations import PARTS, UPDATES, Sampler, Update, update_name
from nbfa_ref.hyperparameters import Truncation
from nbfa_ref.types import Rng

from ...engine.check import Check
from ...engine.outcome import FAIL, PASS, Outcome
from ...engine.sequential import Run
from ..subjects.backend import Backend
from ..updates.common.example import Example, K
from ..updates.common.recording import (
    Changes,
    Miswired,
    Recording,
    Script,
    plain_array,
    recordable,
    require_same,
)
from ..updates.laws import gibbs_law

_TRUNCATIONS: tuple[Truncation, ...] = (FixedK(K), ExactTail())
_WITH_LISTED_ATOMS: tuple[Truncation, ...] = (*_TRUNCATIONS, NewAtoms(3), LiveAtoms(0.7))
_LIVE = np.array([True, True, False, False])
# Of the sizes and of the rates in each truncation's examples. The last two show a floor or a cap.
_SCALES = ((1.0, 1.0), (1.0, 1.0), (1.0, 1.0), (1e-4, 1e3), (1e3, 1e-4))
# A move's result shows what it read only where that turns an acceptance into a refusal.
_STEPS_OF_A_MOVE = 25

Apply = Callable[[Example, State, Any], State]  # one update, with this generator
Examples = list[tuple[Example, State]]  # each with the state that a sampler holds of it


def _examples(backend: Backend, row: Sampler, rng: Rng) -> Iterator[tuple[Example, State]]:
    listed = "atoms" in row.carries
    for point, (sizes, rates) in enumerate(_SCALES):
        for truncation in _WITH_LISTED_ATOMS if listed else _TRUNCATIONS:
            example = Example.make(backend, row.model, truncation, rng).scaled(sizes, rates)
            if point == 0:
                example = replace(example, hyper=replace(example.hyper, eta=example.state.eta))
            state = example.as_carried(collapsed=not listed)
            if example.listing.live_above:
                state = replace(state, live=_LIVE)
            yield example, state


def _apply(module: Any, function: Any, example: Example, before: State, rng: Any) -> State:
    given = deepcopy(before)
    data = example.data
    after = module.step(given, data, example.hyper, rng, sweep=(function,))
    require_same("the data that it was given", data, example.data)
    for field in fields(State):
        what = f"the {field.name} that it was given"
        require_same(what, getattr(given, field.name), getattr(before, field.name))
    return after


def _fields_of(parts: Set[str]) -> set[str]:
    if "tables" in parts:
        parts = parts | {"each_table"}
    return {field for part in parts for field in PARTS[part].ref_fields}


def _require_changes(before: State, after: State, changes: Changes, free: Set[str]) -> None:
    """Any other field must be as it was, unless it is of a free part."""
    free_fields = _fields_of(free)
    for name in (field.name for field in fields(State)):
        if name in changes or name not in free_fields:
            expected = changes.get(name, getattr(before, name))
            require_same(f"the {name} that it returns", getattr(after, name), expected)


def _follow_script(
    update: Update, script: Script, apply: Apply, example: Example, before: State, rng: Rng
) -> None:
    recording = Recording(rng)
    after = apply(example, before, recording)
    changes = script(example, before, recording.take)
    recording.require_all_taken()
    # An update may drop or keep what it marginalises, and what it draws but does not carry.
    _require_changes(before, after, changes, update.voids | update.draws)


def _disturbed(value: Any) -> Any:
    """Another value of the same form."""
    if isinstance(value, Probability):
        return Probability(3 * np.flip(value.log_complement))
    if np.asarray(value).dtype == bool:
        return ~value
    return 3 * np.flip(value)


def _same_in(names: Set[str], first: State, second: State) -> bool:
    return all(
        np.array_equal(plain_array(getattr(first, name)), plain_array(getattr(second, name)))
        for name in names
    )


def _follow_step(move: Update, apply: Apply, example: Example, before: State, seed: int) -> State:
    after = apply(example, before, np.random.default_rng(seed))
    fixed = {} if isinstance(example.hyper.eta, GammaPrior) else {"eta": before.eta}
    _require_changes(before, after, fixed, move.voids | move.draws | move.rewrites)

    def depends_on(names: list[str]) -> bool:
        other = replace(before, **{name: _disturbed(getattr(before, name)) for name in names})
        try:
            again = apply(example, other, np.random.default_rng(seed))
        except (ValueError, IndexError):  # it read a disturbed value, and could not use it
            return True
        return not _same_in(_fields_of(move.draws), after, again)

    not_given = sorted({field.name for field in fields(State)} - _fields_of(move.reads))
    if depends_on(not_given):
        if depends_on([]):
            raise Miswired("one seed gives it two results")
        read = [name for name in not_given if depends_on([name])] or not_given
        raise Miswired(f"its result depends on {', '.join(read)}, which it is not given")
    return after


def _follow_declaration(
    move: Update, apply: Apply, example: Example, state: State, rng: Rng
) -> None:
    """Along a chain, which reaches the values at which an acceptance is most in doubt."""
    for seed in rng.integers(2**32, size=_STEPS_OF_A_MOVE):
        after = _follow_step(move, apply, example, state, seed)
        state = replace(state, **{name: getattr(after, name) for name in _fields_of(move.draws)})


def _fault_of(update: Update, apply: Apply, examples: Examples, rng: Rng) -> str | None:
    for example, before in examples:
        try:
            if update.metropolis:
                _follow_declaration(update, apply, example, before, rng)
            else:
                _follow_script(update, gibbs_law(update.name).script, apply, example, before, rng)
        except Miswired as error:
            return f"under {example.hyper.truncation}, {error}"
    return None


def _test(backend: Backend, row: Sampler, run: Run) -> Outcome:
    rng = np.random.default_rng(0)
    module = backend.sampler(row.model, row.name)
    examples = list(_examples(backend, row, rng))
    found = {}
    with recordable(backend):
        for function in dict.fromkeys(module.SWEEP):
            update = UPDATES[row.model][update_name(function)]
            fault = _fault_of(update, partial(_apply, module, function), examples, rng)
            if fault:
                found[update.name] = fault
    detail = "; ".join(f"the update of {name}: {what}" for name, what in found.items())
    n = len(examples) * len(module.SWEEP)
    return Outcome(FAIL if found else PASS, n, detail=detail, culprits=tuple(found))


def wiring_check(backend: Backend, row: Sampler) -> Check:
    name = f"wiring/{row.model}/{row.name}/{backend.name}"
    return Check(name, partial(_test, backend, row), statistical=False, cost=0.5)
