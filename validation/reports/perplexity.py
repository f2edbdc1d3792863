"""Writes the curves of `nbfa bench --study perplexity`, and the plot of each one's best."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from nbfa_fast.outputs.svg import svg

from ..engine.outcome import Plot
from ..runtime.files import finite_or_none, json_text
from ..studies.bench.perplexity import PerplexityCurve, best_curves
from .publishing import publish

# The first sweeps lie so high that they would flatten the rest.
_CEILING_OVER_WORST_BEST = 1.25


def _plot(curves: list[PerplexityCurve], label: str, scale: Callable[[float], float]) -> Plot:
    ceiling = _CEILING_OVER_WORST_BEST * max(curve.best for curve in curves)
    shown = {}  # by name, each curve's perplexity by its seconds
    all_seconds: set[float] = set()
    for curve in curves:
        points = zip(curve.seconds, curve.perplexity, strict=True)
        shown[curve.name] = {seconds: value for seconds, value in points if value <= ceiling}
        all_seconds.update(shown[curve.name])
    axis = sorted(all_seconds)
    lines: dict[str, Sequence[float]] = {}
    for name, by_seconds in shown.items():
        lines[name] = [by_seconds.get(seconds, math.nan) for seconds in axis]
    return Plot(
        title="Held-out perplexity, each peer and tuned run at its best K and η",
        x_label=label,
        y_label="perplexity",
        x=[scale(seconds) for seconds in axis],
        lines=lines,
    )


def _curve_json(curve: PerplexityCurve) -> dict[str, Any]:
    stored = asdict(curve)
    stored["perplexity"] = [finite_or_none(value) for value in curve.perplexity]
    return stored


def _texts(curves: list[PerplexityCurve], about: dict[str, Any]) -> dict[str, str]:
    stored = about | {"curves": [_curve_json(curve) for curve in curves]}
    best = list(best_curves(curves).values())
    linear = _plot(best, "seconds of sweeps", float)
    logarithmic = _plot(best, "log₁₀ seconds", math.log10)
    return {
        "perplexity.json": json_text(stored),
        "perplexity.svg": svg(linear, logarithmic, columns=2),
    }


def write_curves(curves: list[PerplexityCurve], about: dict[str, Any], folder: Path) -> None:
    publish(folder, about, partial(_texts, curves))
