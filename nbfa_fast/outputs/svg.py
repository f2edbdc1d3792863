"""Plots as SVG text, so that a page needs no plotting library and no network."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from itertools import cycle

import numpy as np

from .plot import Plot

WIDTH = 440
HEIGHT = 280
# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
# The edges of the area that holds the lines.
_LEFT = 64
_RIGHT = WIDTH - 14
_TOP = 46
_BOTTOM = HEIGHT - 42
# In characters.
_LONGEST_TITLE = 62
_LEGEND_WIDTH = 66


@dataclass(frozen=True)
class Axis:
    """Maps the values from `low` to `high` onto a range of pixels."""

    low: float
    high: float
    pixels: tuple[float, float]

    @classmethod
    def around(cls, values: Sequence[float], margin: float, pixels: tuple[float, float]) -> "Axis":
        """`margin` is the share of the values' range that stays free at each end."""
        finite = [value for value in values if math.isfinite(value)] or [0.0]
        low = min(finite)
        high = max(finite)
        if high - low > 1e-12 * max(abs(high), 1e-9):
            padding = margin * (high - low)
        else:
            padding = max(abs(high), 1) / 2
        return cls(low - padding, high + padding, pixels)

    def places(self, values: Sequence[float]) -> list[float]:
        """A value beyond the axis goes to its end."""
        return np.interp(values, (self.low, self.high), self.pixels).tolist()

    def place(self, value: float) -> float:
        return self.places([value])[0]

    def ticks(self) -> list[float]:
        """About five round values."""
        rough_step = (self.high - self.low) / 5
        unit = 10 ** math.floor(math.log10(rough_step))
        step = next(unit * size for size in (1, 2, 5, 10) if unit * size >= rough_step)
        first = math.ceil(self.low / step)
        last = math.floor(self.high / step + 1e-9)
        return [i * step for i in range(first, last + 1)]


def label(x: float, y: float, text: str, anchor: str = "middle", attributes: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"{attributes}>{escape(text)}</text>'


def image(width: int, height: int, title: str, content: str) -> str:
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}" '
        f'role="img" aria-label="{escape(title)}" font-family="sans-serif" '
        f'font-size="11">{content}</svg>\n'
    )


def _colours(plot: Plot, among: Sequence[Plot]) -> dict[str, str]:
    """A name keeps its colour in all the plots, if the palette has one for each."""
    names = dict.fromkeys(name for other in among for name in other.lines)
    if len(names) > len(COLOURS):
        return dict(zip(plot.lines, cycle(COLOURS)))
    return dict(zip(names, COLOURS, strict=False))


def _heights(plot: Plot) -> list[float]:
    """All that the y axis must hold."""
    heights: list[float] = []
    for line in plot.lines.values():
        heights.extend(line)
    for edge in plot.band or ():
        heights.extend(edge)
    for dots in (plot.dots or {}).values():
        heights += [y for _, y in dots]
    return heights


def _points(xs: Sequence[float], ys: Sequence[float], x_axis: Axis, y_axis: Axis) -> list[str]:
    pairs = zip(x_axis.places(xs), y_axis.places(ys), strict=True)
    return [f"{x:.1f},{y:.1f}" for x, y in pairs if math.isfinite(y)]


def _grid(x_axis: Axis, y_axis: Axis) -> Iterator[str]:
    yield f'<rect width="{WIDTH}" height="{HEIGHT}" fill="#fff"/>'
    for tick in y_axis.ticks():
        y = y_axis.place(tick)
        yield f'<path d="M{_LEFT} {y:.1f}H{_RIGHT}" stroke="#e4e4e4"/>'
        yield label(_LEFT - 6, y + 4, f"{tick:g}", "end")
    for tick in x_axis.ticks():
        yield label(x_axis.place(tick), _BOTTOM + 15, f"{tick:g}")


def _band(plot: Plot, x_axis: Axis, y_axis: Axis) -> Iterator[str]:
    if not plot.band:
        return
    lower = _points(plot.x, plot.band[0], x_axis, y_axis)
    upper = _points(plot.x, plot.band[1], x_axis, y_axis)
    outline = " ".join(lower + upper[::-1])
    yield f'<polygon points="{outline}" fill="#888" opacity=".25"/>'
    yield label(_RIGHT, _TOP - 8, "grey: where a correct one stays", "end")


def _lines(plot: Plot, colours: dict[str, str], x_axis: Axis, y_axis: Axis) -> Iterator[str]:
    """Each with its dots, and its name in the legend."""
    n_lines = len(plot.lines)
    for i, (name, ys) in enumerate(plot.lines.items()):
        colour = colours[name]
        path = " ".join(_points(plot.x, ys, x_axis, y_axis))
        yield f'<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="1.6"/>'
        for x, y in (plot.dots or {}).get(name, ()):
            centre = f'cx="{x_axis.place(x):.1f}" cy="{y_axis.place(y):.1f}"'
            yield f'<circle {centre} r="3" fill="{colour}"/>'
        left = _LEFT + i * (_RIGHT - _LEFT) / n_lines
        short_name = name[: _LEGEND_WIDTH // n_lines]
        yield label(left, _TOP - 8, short_name, "start", f' fill="{colour}"')


def _titles(plot: Plot) -> Iterator[str]:
    style = ' font-weight="bold"'
    if len(plot.title) > _LONGEST_TITLE:
        style += f' textLength="{WIDTH - 16}" lengthAdjust="spacingAndGlyphs"'
    yield label(WIDTH / 2, 17, plot.title, attributes=style)
    yield label((_LEFT + _RIGHT) / 2, HEIGHT - 8, plot.x_label)
    yield label(-(_BOTTOM + _TOP) / 2, 13, plot.y_label, attributes=' transform="rotate(-90)"')


def _panel(plot: Plot, colours: dict[str, str]) -> str:
    x_axis = Axis.around(plot.x, margin=0.0, pixels=(_LEFT, _RIGHT))
    y_axis = Axis.around(_heights(plot), margin=0.05, pixels=(_BOTTOM, _TOP))
    parts = [
        *_grid(x_axis, y_axis),
        *_band(plot, x_axis, y_axis),
        *_lines(plot, colours, x_axis, y_axis),
        *_titles(plot),
    ]
    return "".join(parts)


def svg(*plots: Plot, columns: int = 1) -> str:
    """The plots in a grid, as one image."""
    panels = []
    for i, plot in enumerate(plots):
        row, column = divmod(i, columns)
        panel = _panel(plot, _colours(plot, plots))
        panels.append(f'<g transform="translate({column * WIDTH} {row * HEIGHT})">{panel}</g>')
    n_rows = math.ceil(len(plots) / columns)
    return image(WIDTH * columns, HEIGHT * n_rows, plots[0].title, "".join(panels))
