"""Geweke (2004): six draws from a mixture of two t laws. The priors of μ and σ² are our choice."""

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
_SIZE = 6
_DEGREES = 5
_SHAPE = 5.0
_SCALE = 4.0
_CENTRES = np.array([-1.0, 1.0])
# p, and μ and σ² (2,); each draw's component s and precision factor ω (6,).
_State = dict[str, Any]


def model(fault: str) -> UserModel:
    def data(s: _State, rng: Rng, fresh: bool = fault == "fresh-scales-in-the-data") -> Floats:
        omega = rng.chisquare(_DEGREES, _SIZE) / _DEGREES if fresh else s["ω"]
        return rng.normal(s["μ"][s["s"]], np.sqrt(s["σ²"][s["s"]] / omega))

    def draw(rng: Rng) -> tuple[_State, Floats]:
        p = rng.random() if fault == "flat-prior-of-p" else rng.beta(2, 2)
        s = {"p": p, "μ": rng.normal(_CENTRES), "σ²": _SCALE / rng.gamma(_SHAPE, size=2)}
        s |= {"s": (rng.random(_SIZE) < p) * 1, "ω": rng.chisquare(_DEGREES, _SIZE) / _DEGREES}
        return s, data(s, rng, fresh=False)

    # The updates take a batch, along the first axis.
    def parameters(s: _State, y: Floats, rng: Rng) -> None:
        member = s["s"][:, None, :] == np.arange(2)[:, None]
        weight = member * s["ω"][:, None, :]
        precision = 1 + weight.sum(axis=2) / s["σ²"]
        mean = (_CENTRES + (weight * y[:, None, :]).sum(axis=2) / s["σ²"]) / precision
        s["μ"] = rng.normal(mean, (fault != "mean-not-drawn") / np.sqrt(precision))
        squares = (weight * (y[:, None, :] - s["μ"][:, :, None]) ** 2).sum(axis=2)
        n = member.sum(axis=2)
        s["σ²"] = (_SCALE + squares / 2) / rng.gamma(_SHAPE + n / 2)
        s["p"] = rng.beta(2 + n[:, 1], 2 + n[:, 0])

    def distances(s: _State, y: Floats) -> Floats:
        return _DEGREES + (y[:, None, :] - s["μ"][:, :, None]) ** 2 / s["σ²"][:, :, None]

    def components(s: _State, y: Floats, rng: Rng) -> None:
        """With ω marginalised."""
        weights = np.column_stack([1 - s["p"], s["p"]]) / np.sqrt(s["σ²"])
        density = weights[:, :, None] * distances(s, y) ** (-(_DEGREES + 1) / 2)
        s["s"] = (rng.random(y.shape) * density.sum(axis=1) < density[:, 1]) * 1

    def scales(s: _State, y: Floats, rng: Rng) -> None:
        own = np.take_along_axis(distances(s, y), s["s"][:, None, :], axis=1)[:, 0]
        s["ω"] = rng.chisquare(_DEGREES + (fault != "five-degrees"), y.shape) / own

    def step(s: _State, y: Floats, rng: Rng) -> _State:
        late = fault == "scales-drawn-late"
        for update in (
            (components, parameters, scales) if late else (parameters, components, scales)
        ):
            update(s, y, rng)
        return s

    def statistics(s: _State, y: Floats) -> dict[str, Any]:
        return {name: s[name] for name in ("p", "μ", "σ²")}

    return UserModel(draw, step, statistics, data, None, batched=True)
