"""Answers the protocol's requests on behalf of a Python object."""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from ....engine.outcome import SubjectError
from ....runtime.errors import their_traceback
from .declaration import FIELDS, PROTOCOL
from .requests import kept_data

_COUNTS = {"counts", "z", "b", "token_sample", "token_covariate"}
_COUNTS |= {"tables_vk", "tables_kj", "top_tables"}


def _arrays(message: Mapping[str, Any]) -> dict[str, Any]:
    """Fresh arrays, which the subject may change in place."""
    state: dict[str, Any] = {
        name: value if np.isscalar(value) else np.array(value, int if name in _COUNTS else float)
        for name, value in message.items()
    }
    if "tables_kj" in state:  # JSON cannot give a matrix without rows its width
        state["tables_kj"] = state["tables_kj"].reshape(-1, state["counts"].shape[1])
    return state


class PythonSubject:
    def __init__(self, subject: Any, name: str) -> None:
        self.subject = subject
        self.name = name
        self._data: Mapping[str, Any] = {}

    def _hello(self, request: Mapping[str, Any]) -> dict[str, Any]:
        if isinstance(self.subject, type):
            self.subject = self.subject()
        declared: dict[str, Any] = {"name": self.name, "keeps_counts": True} | {
            key: getattr(self.subject, key) for key in FIELDS if hasattr(self.subject, key)
        }
        if declared.get("model") and not callable(getattr(self.subject, "sweep", None)):
            raise SubjectError("it declares a model, but has no sweep(state, hyper, rng)")
        if not declared.get("model") and callable(getattr(self.subject, "sweep", None)):
            raise SubjectError("it has a sweep, but declares no 'model' against which to test it")
        for key in declared.keys() & {"updates", "distributions"}:
            if not isinstance(declared[key], Mapping):
                raise SubjectError(f"its {key!r} must map each name to a function")
            declared[key] = list(declared[key])
        return {"protocol": PROTOCOL} | {key: _plain(value) for key, value in declared.items()}

    def _counts(self, request: Mapping[str, Any]) -> dict[str, Any]:
        first_index = getattr(self.subject, "first_index", 0)
        self._data = kept_data(request, "z" in self.subject.carries, first_index)
        return {}

    def _sweep(self, request: Mapping[str, Any]) -> dict[str, Any]:
        update = request.get("update")
        sweep = self.subject.updates[update] if update else self.subject.sweep
        states = [_arrays(s if "counts" in s else {**self._data, **s}) for s in request["states"]]
        rng = np.random.default_rng(request["seed"])
        first = getattr(self.subject, "first_index", 0)
        started = time.perf_counter()
        for state in states:
            for _ in range(request["sweeps"]):
                changes = sweep(state, dict(request["hyper"]), rng)
                if not isinstance(changes, Mapping | None):
                    raise SubjectError(f"it must return a dict or None, not {changes!r:.80}")
                state.update(changes or {})
                if "r" in state:
                    state["K"] = np.size(state["r"])
                elif "z" in state:
                    state["K"] = max(state["K"], 1 + int(np.max(state["z"], initial=-1)) - first)
        seconds = time.perf_counter() - started
        # Whatever else it keeps in a state stays with it.
        states = [{name: s[name] for name in request["returns"] if name in s} for s in states]
        return {"states": states, "seconds": seconds}

    def _draw(self, request: Mapping[str, Any]) -> dict[str, Any]:
        draw = self.subject.distributions[request["distribution"]]
        parameters = {k: np.array(v) if np.ndim(v) else v for k, v in request["parameters"].items()}
        rng = np.random.default_rng(request["seed"])
        return {"draws": [draw(**parameters, rng=rng) for _ in range(request["count"])]}

    def ask(self, request: dict[str, Any]) -> dict[str, Any]:
        try:
            reply = getattr(self, f"_{request['type']}")(request)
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
