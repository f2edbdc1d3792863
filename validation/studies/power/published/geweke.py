"""Geweke (2004): six draws from a mixture of two t laws. The priors of μ and σ² are our choice."""

from functools import partial
from typing import Any

import numpy as np

from nbfa_ref.types import Floats, Rng

from ....any_model.model import UserModel

FAULTS = (
    "flat-prior-of-p",
    "fresh-scales-in-the-data",
    "five-degrees",
    "mean-not-drawn",
    "scales-drawn-late",
)
IN_THE_DATA = "fresh-scales-in-the-data"  # that one is in draw_data, and not in the sampler
_SIZE = 6
_DEGREES = 5
_SHAPE = 5.0
_SCALE = 4.0
_CENTRES = np.array([-1.0, 1.0])
# p, and μ and σ² (2,); each draw's component s and precision factor ω (6,).
_State = dict[str, Any]


def _prior_scales(rng: Rng) -> Floats:
    return rng.chisquare(_DEGREES, _SIZE) / _DEGREES


def _data(state: _State, omega: Floats, rng: Rng) -> Floats:
    component = state["s"]
    return rng.normal(state["μ"][component], np.sqrt(state["σ²"][component] / omega))


def _redraw_data(fault: str, state: _State, rng: Rng) -> Floats:
    omega = _prior_scales(rng) if fault == "fresh-scales-in-the-data" else state["ω"]
    return _data(state, omega, rng)


def _draw(fault: str, rng: Rng) -> tuple[_State, Floats]:
    p = rng.random() if fault == "flat-prior-of-p" else rng.beta(2, 2)
    state: _State = {
        "p": p,
        "μ": rng.normal(_CENTRES),
        "σ²": _SCALE / rng.gamma(_SHAPE, size=2),
        "s": (rng.random(_SIZE) < p).astype(int),
        "ω": _prior_scales(rng),
    }
    return state, _data(state, state["ω"], rng)


def _residuals(state: _State, y: Floats) -> Floats:
    """(n, 2, 6): of each draw from each component's mean, in a batch of n replicates."""
    return y[:, None, :] - state["μ"][:, :, None]


def _distances(state: _State, y: Floats) -> Floats:
    return _DEGREES + _residuals(state, y) ** 2 / state["σ²"][:, :, None]


def _sample_parameters(fault: str, state: _State, y: Floats, rng: Rng) -> None:
    is_member = state["s"][:, None, :] == np.arange(2)[:, None]
    weight = is_member * state["ω"][:, None, :]
    precision = 1 + weight.sum(axis=2) / state["σ²"]
    mean = (_CENTRES + (weight * y[:, None, :]).sum(axis=2) / state["σ²"]) / precision
    sd = 0.0 if fault == "mean-not-drawn" else 1 / np.sqrt(precision)
    state["μ"] = rng.normal(mean, sd)
    squares = (weight * _residuals(state, y) ** 2).sum(axis=2)
    n_members = is_member.sum(axis=2)
    state["σ²"] = (_SCALE + squares / 2) / rng.gamma(_SHAPE + n_members / 2)
    state["p"] = rng.beta(2 + n_members[:, 1], 2 + n_members[:, 0])


def _sample_components(state: _State, y: Floats, rng: Rng) -> None:
    """With ω marginalised."""
    weights = np.column_stack([1 - state["p"], state["p"]]) / np.sqrt(state["σ²"])
    density = weights[:, :, None] * _distances(state, y) ** (-(_DEGREES + 1) / 2)
    is_second = rng.random(y.shape) * density.sum(axis=1) < density[:, 1]
    state["s"] = is_second.astype(int)


def _sample_scales(fault: str, state: _State, y: Floats, rng: Rng) -> None:
    own_distance = np.take_along_axis(_distances(state, y), state["s"][:, None, :], axis=1)[:, 0]
    degrees = _DEGREES if fault == "five-degrees" else _DEGREES + 1
    state["ω"] = rng.chisquare(degrees, y.shape) / own_distance


def _step(fault: str, state: _State, y: Floats, rng: Rng) -> _State:
    """For a batch, along the first axis."""
    if fault == "scales-drawn-late":
        _sample_components(state, y, rng)
        _sample_parameters(fault, state, y, rng)
    else:
        _sample_parameters(fault, state, y, rng)
        _sample_components(state, y, rng)
    _sample_scales(fault, state, y, rng)
    return state


def _statistics(state: _State, y: Floats) -> dict[str, Any]:
    return {name: state[name] for name in ("p", "μ", "σ²")}


def model(fault: str) -> UserModel:
    return UserModel(
        joint=partial(_draw, fault),
        sweep=partial(_step, fault),
        summarise=_statistics,
        data_given=partial(_redraw_data, fault),
        batched=True,
    )
