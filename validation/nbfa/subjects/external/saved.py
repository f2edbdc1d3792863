"""Opens a file of saved requests, and checks that it is whole."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from nbfa_fast.limits import require_memory

from ....engine.outcome import SubjectError
from ....runtime.errors import UsageError
from .declaration import DRAWN, PRIORS, PROTOCOL, UPDATES
from .recipe import FORMAT, Recipe
from .replies import AXES, numbers, shaped, whole
from .requests import WHOLE_FIELDS

Request = dict[str, Any]

_AXES = AXES | {"counts": "VJ", "token_sample": "N", "token_covariate": "N"}
_PARAMETERS = {
    "nb": {"r", "p"},
    "logarithmic": {"p"},
    "sum-log": {"tables", "p"},
    "poisson-logarithmic": {"r", "p"},
    "multinomial": {"n", "p"},
    "crt": {"n", "r"},
    "dir-mult": {"n", "r"},
    "dir-cat": {"n", "r"},
    "crp": {"n", "r"},
}


def _require(holds: object, otherwise: str) -> None:
    if not holds:
        raise UsageError(otherwise)


def _integer(message: Mapping[str, Any], name: str, least: int) -> int:
    value = message.get(name)
    _require(
        type(value) is int and least <= value < 2**31,
        f"{name} must be an integer of {least} or more",
    )
    return int(message[name])


def _amounts(message: Mapping[str, Any], name: str) -> Any:
    _require(name in message, f"it lacks {name}")
    array = numbers(name, message[name])
    is_numeric = np.asarray(message[name]).dtype.kind in "iuf"
    _require(is_numeric and (array >= 0).all(), f"{name} must hold numbers of 0 or more")
    return array


def _check_counts(request: Request) -> dict[str, int]:
    """Returns the sizes of the data."""
    sizes = {axis: _integer(request, axis, 1) for axis in "VJ"}
    covariate = whole("covariate", _amounts(request, "covariate"))
    sample = whole("sample", _amounts(request, "sample"))
    count = whole("count", _amounts(request, "count"))
    _require(
        count.ndim == 1 and covariate.shape == sample.shape == count.shape,
        "covariate, sample and count must be lists of one length",
    )
    require_memory(8.0 * sizes["V"] * sizes["J"], "the saved counts")
    return sizes | {"N": int(count.sum())}


def _check_state(state: Any, returns: list[str], kept: Mapping[str, int]) -> None:
    _require(isinstance(state, dict), "a state must be an object")
    sizes = dict(kept)
    if "counts" in state or not kept:
        counts = _amounts(state, "counts")
        _require(counts.ndim == 2 and counts.size, "counts must be a matrix")
        sizes = {"V": counts.shape[0], "J": counts.shape[1], "N": int(counts.sum())}
    sizes["K"] = _integer(state, "K", 0)
    needed = ["p", "gamma0", "c0", "eta", *returns]
    if "z" in state and "counts" in state:
        needed += ["token_sample", "token_covariate"]
    present = [name for name in state if name != "K"]
    for name in dict.fromkeys(needed + present):
        _require(name in _AXES, f"a state has no field {name!r:.60}")
        array = _amounts(state, name)
        axes = _AXES[name]
        shape = tuple(sizes[axis] for axis in axes)
        shaped(name, array, shape, " × ".join(axes) or "a scalar")
        if name in WHOLE_FIELDS:
            whole(name, array)
    _require(np.max(state["p"]) < 1, "p must lie below 1")


def _check_sweep(request: Request, kept: Mapping[str, int]) -> None:
    _integer(request, "seed", 1)
    _integer(request, "sweeps", 0)
    if "update" in request:
        _require(request["update"] in UPDATES, "its update has no such name")
    hyper = request.get("hyper")
    _require(isinstance(hyper, dict), "hyper must be an object")
    needed = [name for name in PRIORS if not name.startswith("eta")]  # a fixed η has no prior
    for name in dict.fromkeys([*needed, *request["hyper"]]):
        value = _amounts(request["hyper"], name)
        _require(value.ndim == 0 and value > 0, f"{name} must be a number above 0")
    returns = request.get("returns")
    is_known = isinstance(returns, list) and all(name in list(AXES) for name in returns)
    _require(is_known, "returns must list fields of a state")
    states = request.get("states")
    _require(isinstance(states, list) and states, "states must list one state or more")
    for state in request["states"]:
        _check_state(state, request["returns"], kept)


def _check_draw(request: Request) -> None:
    _integer(request, "seed", 1)
    _integer(request, "count", 1)
    _require(request.get("distribution") in DRAWN, "its distribution has no such name")
    names = _PARAMETERS[request["distribution"]]
    given = request.get("parameters")
    is_complete = isinstance(given, dict) and given.keys() == names
    _require(is_complete, f"its parameters must be {' and '.join(sorted(names))}")
    for name in names:
        if name in ("n", "tables"):
            _integer(request["parameters"], name, 0)
        else:
            _amounts(request["parameters"], name)


def _message(line: str) -> Request:
    try:
        message = json.loads(line)
    except (ValueError, RecursionError):
        message = None
    _require(isinstance(message, dict), "it is no JSON object")
    return dict(message)


def _read(text: str) -> list[Request] | Recipe:
    requests = []
    kept: Mapping[str, int] = {}
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    _require(lines, "it holds no request")
    for number, line in lines:
        try:
            request = _message(line)
            if request.get("format") == FORMAT and len(lines) == 1:
                return Recipe.stored_in(request)
            kind = request.get("type")
            if kind == "hello":
                _require(request.get("protocol") == PROTOCOL, f"protocol must be {PROTOCOL}")
            elif kind == "counts":
                kept = _check_counts(request)
            elif kind == "sweep":
                _check_sweep(request, kept)
            else:
                _require(kind == "draw", "it is no request of the protocol")
                _check_draw(request)
        except (UsageError, SubjectError) as error:  # the readers of replies raise the latter
            raise UsageError(f"line {number}: {error}") from None
        requests.append(request)
    return requests


def open_saved(path: Path) -> list[Request] | Recipe:
    try:
        return _read(path.read_text("utf-8-sig", "replace"))
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}") from None
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from None
