"""Sends the saved requests of a failed run again, and reads the replies as the gate does."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nbfa_ref.declarations import PARTS

from ....runtime.errors import UsageError
from .declaration import Declaration
from .link import Link
from .preflight import require_unchanged
from .replies import read_draws, read_list, read_state
from .requests import kept_data

_PART_OF = {field: part for part in PARTS for field in PARTS[part].ref_fields}


def _require_cells_inside(request: Mapping[str, Any], first_index: int) -> None:
    for name, axis in [("covariate", "V"), ("sample", "J")]:
        indices = np.asarray(request[name]) - first_index
        if (indices < 0).any() or (indices >= request[axis]).any():
            raise UsageError(f"a saved {name} lies outside the matrix, for this first_index")


def _require_whole_states(request: Mapping[str, Any], declared: Declaration) -> None:
    needed = declared.carries.union(declared.held_constant)
    missing: set[str] = set()
    for state in request["states"]:
        missing |= needed - state.keys()
    if missing:
        listed = ", ".join(sorted(missing))
        raise UsageError(f"a saved state lacks {listed}, which {declared.name} needs")


def _require_fitting(request: Mapping[str, Any], declared: Declaration) -> None:
    """A subject is not at fault if it cannot answer what was saved for another."""
    if request["type"] == "draw":
        is_declared = request["distribution"] in declared.distributions
    elif request["type"] == "counts":
        _require_cells_inside(request, declared.first_index)
        is_declared = declared.keeps_counts
    else:
        _require_whole_states(request, declared)
        update = request.get("update")
        has_update = update is None or update in declared.updates
        is_declared = declared.model is not None and has_update
    if not is_declared:
        raise UsageError(
            f"{declared.name} does not declare what the saved {request['type']} request needs"
        )


def _as_numpy(state: Mapping[str, Any]) -> dict[str, Any]:
    """The empty index turns an array without axes into a scalar, and leaves any other as it is."""
    return {name: np.array(value)[()] for name, value in state.items()}


def _read_sweep(
    request: Mapping[str, Any],
    reply: Mapping[str, Any],
    kept: Mapping[str, Any],
    declared: Declaration,
    lenient: bool,
) -> None:
    sent = [_as_numpy({**kept, **state}) for state in request["states"]]
    if request["sweeps"] == 0:
        require_unchanged(sent, reply, request["returns"])
        return
    parts = {_PART_OF.get(field, field) for field in request["returns"]}
    returned = read_list(reply, "states", len(sent))
    for before, after in zip(sent, returned, strict=True):
        read_state(after, before, parts, declared, lenient)


def replay(link: Link, requests: list[dict[str, Any]], lenient: bool | None = None) -> None:
    """Raises the error that the gate met, if the subject still gives it.

    `lenient` is as in `read_state`. A file of whole requests does not record it.
    """
    kept: Mapping[str, Any] = {}
    with link.conversation() as declared:
        if lenient is None:
            on_data = any(request["type"] == "counts" for request in requests)
            lenient = bool(declared.constants or declared.ties or on_data)
        for request in requests:
            if request["type"] == "hello":  # the conversation has opened with one
                continue
            _require_fitting(request, declared)
            content = {name: request[name] for name in request if name not in ("id", "type")}
            reply = link.ask(request["type"], **content)
            if request["type"] == "counts":
                kept = kept_data(request, with_tokens=False, first_index=declared.first_index)
            elif request["type"] == "sweep":
                _read_sweep(request, reply, kept, declared, lenient)
            else:
                read_draws(request, reply)
