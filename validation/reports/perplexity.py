"""Writes the curves of `nbfa bench --study perplexity`, and the plot of each one's best."""

import math
from collections.abc import Callable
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
    points = {
        c.name: {s: y for s, y in zip(c.seconds, c.perplexity, strict=True) if y <= ceiling}
        for c in curves
    }
    seconds = sorted({s for line in points.values() for s in line})
    lines = {name: [line.get(s, math.nan) for s in seconds] for name, line in points.items()}
    title = "Held-out perplexity, each peer at its best K and η"
    return Plot(title, label, "perplexity", [scale(s) for s in seconds], {**lines})


def _texts(curves: list[PerplexityCurve], about: dict[str, Any]) -> dict[str, str]:
    rows = [{**asdict(c), "perplexity": list(map(finite_or_none, c.perplexity))} for c in curves]
    best = list(best_curves(curves).values())
    plots = _plot(best, "seconds of sweeps", float), _plot(best, "log₁₀ seconds", math.log10)
    return {
        "perplexity.json": json_text({**about, "curves": rows}),
        "perplexity.svg": svg(*plots, columns=2),
    }


def write_curves(curves: list[PerplexityCurve], about: dict[str, Any], folder: Path) -> None:
    publish(folder, about, partial(_texts, curves))
