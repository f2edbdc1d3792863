"""What a plot shows, as plain data."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Plot:
    """Lines over one x axis, and a band (lower, upper) in which a correct sampler stays."""

    title: str
    x_label: str
    y_label: str
    x: Sequence[float]
    lines: dict[str, Sequence[float]]
    band: tuple[Sequence[float], Sequence[float]] | None = None
    dots: dict[str, Sequence[tuple[float, float]]] | None = None  # measured (x, y), by line
