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


def _require_fitting(request: Mapping[str, Any], declared: Declaration) -> None:
    """A subject is not at fault if it cannot answer what was saved for another."""
    lacks = []
    if request["type"] == "draw":
        fits = request["distribution"] in declared.distributions
    elif request["type"] == "counts":
        fits = declared.keeps_counts
        for name, axis in [("covariate", "V"), ("sample", "J")]:
            places = np.asarray(request[name]) - declared.first_index
            if ((places < 0) | (places >= request[axis])).any():
                raise UsageError(f"a saved {name} lies outside the matrix, for this first_index")
    else:
        fits = declared.model is not None and request.get("update") in (None, *declared.updates)
        needed = {*declared.carries, *declared.held_constant}
        lacks = sorted({name for state in request["states"] for name in needed - state.keys()})
    if lacks:
        raise UsageError(f"a saved state lacks {', '.join(lacks)}, which {declared.name} needs")
    if not fits:
        raise UsageError(
            f"{declared.name} does not declare what the saved {request['type']} request needs"
        )


def _read_sweep(
    request: Mapping[str, Any],
    reply: Mapping[str, Any],
    kept: Mapping[str, Any],
    declared: Declaration,
    lenient: bool,
) -> None:
    sent = [
        {name: np.array(x)[()] for name, x in {**kept, **one}.items()} for one in request["states"]
    ]
    if not request["sweeps"]:
        return require_unchanged(sent, reply, request["returns"])
    parts = {_PART_OF.get(field, field) for field in request["returns"]}
    for returned, one in zip(read_list(reply, "states", len(sent)), sent, strict=True):
        read_state(returned, one, parts, declared, lenient)
    return None


def replay(link: Link, requests: list[dict[str, Any]], lenient: bool | None = None) -> None:
    """Raises the error that the gate met, if the subject still gives it.

    `lenient` is as in `read_state`. A file of whole requests does not record it.
    """
    kept: Mapping[str, Any] = {}
    with link.conversation() as declared:
        if lenient is None:
            on_data = any(request["type"] == "counts" for request in requests)
            lenient = bool(declared.constants or declared.ties or on_data)
        for request in (one for one in requests if one["type"] != "hello"):
            _require_fitting(request, declared)
            content = {name: x for name, x in request.items() if name not in ("id", "type")}
            reply = link.ask(request["type"], **content)
            if request["type"] == "counts":
                kept = kept_data(request, False, declared.first_index)
            elif request["type"] == "sweep":
                _read_sweep(request, reply, kept, declared, lenient)
            else:
                read_draws(request, reply)
