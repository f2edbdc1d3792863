"""Answers the protocol's requests on behalf of a Python object."""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from ....engine.outcome import SubjectError
from ....runtime.errors import their_traceback
from .declaration import FIELDS, PROTOCOL
from .requests import WHOLE_FIELDS, kept_data


def _arrays(message: Mapping[str, Any]) -> dict[str, Any]:
    """Fresh arrays, which the subject may change in place."""
    state: dict[str, Any] = {}
    for name, value in message.items():
        dtype = int if name in WHOLE_FIELDS else float
        state[name] = value if np.isscalar(value) else np.array(value, dtype)
    if "tables_kj" in state:  # JSON cannot give a matrix without rows its width
        state["tables_kj"] = state["tables_kj"].reshape(-1, state["counts"].shape[1])
    return state


def _count_factors(state: dict[str, Any], first_index: int) -> None:
    """Keeps K true of a state whose sweep has added or dropped factors."""
    if "r" in state:
        state["K"] = np.size(state["r"])
    elif "z" in state:
        largest_label = int(np.max(state["z"], initial=-1))
        state["K"] = max(state["K"], largest_label - first_index + 1)


class PythonSubject:
    def __init__(self, subject: Any, name: str) -> None:
        self.subject = subject
        self.name = name
        self._data: Mapping[str, Any] = {}

    @property
    def _first_index(self) -> int:
        return getattr(self.subject, "first_index", 0)

    def _hello(self, request: Mapping[str, Any]) -> dict[str, Any]:
        if isinstance(self.subject, type):
            self.subject = self.subject()
        declared: dict[str, Any] = {"protocol": PROTOCOL, "name": self.name, "keeps_counts": True}
        for key in FIELDS:
            if hasattr(self.subject, key):
                declared[key] = getattr(self.subject, key)
        has_sweep = callable(getattr(self.subject, "sweep", None))
        if declared.get("model") and not has_sweep:
            raise SubjectError("it declares a model, but has no sweep(state, hyper, rng)")
        if has_sweep and not declared.get("model"):
            raise SubjectError("it has a sweep, but declares no 'model' against which to test it")
        for key in declared.keys() & {"updates", "distributions"}:
            if not isinstance(declared[key], Mapping):
                raise SubjectError(f"its {key!r} must map each name to a function")
            declared[key] = list(declared[key])
        return _plain(declared)

    def _counts(self, request: Mapping[str, Any]) -> dict[str, Any]:
        with_tokens = "z" in self.subject.carries
        self._data = kept_data(request, with_tokens, self._first_index)
        return {}

    def _with_data(self, state: Mapping[str, Any]) -> Mapping[str, Any]:
        """A state without counts of its own is on those that were sent to be kept."""
        return state if "counts" in state else {**self._data, **state}

    def _sweep(self, request: Mapping[str, Any]) -> dict[str, Any]:
        update = request.get("update")
        sweep = self.subject.updates[update] if update else self.subject.sweep
        states = [_arrays(self._with_data(state)) for state in request["states"]]
        rng = np.random.default_rng(request["seed"])
        started = time.perf_counter()
        for state in states:
            for _ in range(request["sweeps"]):
                changes = sweep(state, dict(request["hyper"]), rng)
                if not isinstance(changes, Mapping | None):
                    raise SubjectError(f"it must return a dict or None, not {changes!r:.80}")
                state.update(changes or {})
                _count_factors(state, self._first_index)
        seconds = time.perf_counter() - started
        # Whatever else it keeps in a state stays with it.
        returned = []
        for state in states:
            returned.append({name: state[name] for name in request["returns"] if name in state})
        return {"states": returned, "seconds": seconds}

    def _draw(self, request: Mapping[str, Any]) -> dict[str, Any]:
        draw = self.subject.distributions[request["distribution"]]
        parameters = {}
        for name, value in request["parameters"].items():
            parameters[name] = np.array(value) if np.ndim(value) else value
        rng = np.random.default_rng(request["seed"])
        return {"draws": [draw(**parameters, rng=rng) for _ in range(request["count"])]}

    def ask(self, request: dict[str, Any]) -> dict[str, Any]:
        answers = {
            "hello": self._hello,
            "counts": self._counts,
            "sweep": self._sweep,
            "draw": self._draw,
        }
        try:
            reply = answers[request["type"]](request)
        except SubjectError as error:
            reply = {"error": str(error)}
        except (Exception, SystemExit) as error:
            reply = {"error": their_traceback(error)}
        return {"id": request["id"]} | reply

    def close(self) -> str:
        return ""


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | frozenset):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value
