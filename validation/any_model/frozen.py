"""Entries of the state that no step changes, though the statistics do not show them singly."""

from dataclasses import replace
from typing import Any

import numpy as np

from nbfa_ref.types import Floats, Rng

from ..engine.outcome import SubjectError
from .contents import are_equal, with_value_replaced
from .entries import Entries, Watched, as_matrix, entry_name, variables
from .model import Pairs, UserModel

_MOST_WATCHED = 6
_OFTEN = 0.03
_ROUNDING = 1e-6
_FEW_REPLICATES = 100
_MORE_STEPS = 100


def _values(batch: Pairs) -> dict[str, list[Floats]]:
    return variables([state for state, _ in batch])


def _stayed(before: Pairs, after: Pairs) -> dict[str, Any]:
    """For each variable of one shape, whether each entry has stayed in every replicate."""
    new_values = _values(after)
    found = {}
    for name, values in _values(before).items():
        both = as_matrix(values + new_values.get(name, []))
        if both is not None and len(both) == 2 * len(before):
            old, new = np.split(both, 2)
            found[name] = np.isclose(old, new, rtol=_ROUNDING, atol=0).all(axis=0)
    return found


def _matters(model: UserModel, batch: Pairs, values: list[Floats]) -> bool:
    """Whether a statistic depends on the variable. Otherwise it may be a tuning constant."""
    batch = batch[:_FEW_REPLICATES]
    mixed = []
    for i, (state, data) in enumerate(batch):
        mixed.append((with_value_replaced(state, values[i], values[i - 1]), data))
    try:
        with np.errstate(all="ignore"):
            return not are_equal(model.columns(batch), model.columns(mixed))
    except SubjectError:
        return True


def watching_the_frozen(
    model: UserModel, before: Pairs, after: Pairs, rng: Rng
) -> tuple[UserModel, bool] | None:
    """The model with some such entries as statistics, and whether others of their arrays move."""
    values = _values(before)
    stayed = _stayed(before, after)
    frozen = {}
    for name, has_stayed in stayed.items():
        matrix = as_matrix(values[name])
        assert matrix is not None
        varies = np.mean(matrix != np.roll(matrix, 1, axis=0), axis=0) > _OFTEN
        frozen[name] = has_stayed & varies
    if sum(one.sum() for one in frozen.values()) > _MOST_WATCHED:  # most may just move seldom
        few = before[:_FEW_REPLICATES]
        later = _stayed(few, model.step(few, _MORE_STEPS, rng))
        frozen = {name: one & later.get(name, False) for name, one in frozen.items()}
    watched = {}
    is_partial = False
    for name, is_frozen in frozen.items():
        others_move = not stayed[name].all()
        if is_frozen.any() and (others_move or _matters(model, before, values[name])):
            places = np.flatnonzero(is_frozen)[-_MOST_WATCHED:].tolist()
            watched[name] = Watched({entry_name(name, values[name][0].shape, i): i for i in places})
            is_partial |= others_move
    if not watched:
        return None
    return replace(model, entries=Entries(watched)), is_partial
