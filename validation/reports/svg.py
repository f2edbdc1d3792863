"""Plots as SVG text, so that a report needs no plotting library and no network."""

import math
from collections.abc import Sequence
from html import escape
from itertools import cycle
from typing import NamedTuple

import numpy as np

from ..engine.outcome import Plot

WIDTH = 440
HEIGHT = 280
_ROW = 18
_LEFT = 64
_RIGHT = 14
_TOP = 46
_BOTTOM = 42
# Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")


def _ticks(low: float, high: float) -> list[float]:
    rough = (high - low) / 5
    unit = 10 ** math.floor(math.log10(rough))
    step = next(unit * m for m in (1, 2, 5, 10) if unit * m >= rough)
    return [i * step for i in range(math.ceil(low / step), math.floor(high / step + 1e-9) + 1)]


def _span(values: Sequence[float], margin: float) -> tuple[float, float]:
    finite = [value for value in values if math.isfinite(value)] or [0.0]
    low = min(finite)
    high = max(finite)
    pad = (
        margin * (high - low)
        if high - low > 1e-12 * max(abs(high), 1e-9)
        else max(abs(high), 1) / 2
    )
    return low - pad, high + pad


def _text(x: float, y: float, text: str, anchor: str = "middle", more: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"{more}>{escape(text)}</text>'


def _colours(plot: Plot, among: Sequence[Plot]) -> dict[str, str]:
    """A name keeps its colour in all the plots, if the palette has one for each."""
    names = dict.fromkeys(name for other in among for name in other.lines)
    return dict(zip(names if len(names) <= len(_COLOURS) else plot.lines, cycle(_COLOURS)))


def _body(plot: Plot, colours: dict[str, str]) -> str:
    x_span = _span(plot.x, 0.0)
    heights = [y for line in (*plot.lines.values(), *(plot.band or ())) for y in line]
    y_span = _span(heights + [y for dots in (plot.dots or {}).values() for _, y in dots], 0.05)
    across = (_LEFT, WIDTH - _RIGHT)
    up = (HEIGHT - _BOTTOM, _TOP)

    def points(ys: Sequence[float]) -> list[str]:
        pairs = zip(np.interp(plot.x, x_span, across), np.interp(ys, y_span, up), strict=True)
        return [f"{x:.1f},{y:.1f}" for x, y in pairs if math.isfinite(y)]

    parts = [f'<rect width="{WIDTH}" height="{HEIGHT}" fill="#fff"/>']
    for tick in _ticks(*y_span):
        y = float(np.interp(tick, y_span, up))
        parts.append(f'<path d="M{across[0]} {y:.1f}H{across[1]}" stroke="#e4e4e4"/>')
        parts.append(_text(_LEFT - 6, y + 4, f"{tick:g}", "end"))
    parts += [
        _text(float(np.interp(t, x_span, across)), up[0] + 15, f"{t:g}") for t in _ticks(*x_span)
    ]
    if plot.band:
        outline = " ".join(points(plot.band[0]) + points(plot.band[1])[::-1])
        parts.append(f'<polygon points="{outline}" fill="#888" opacity=".25"/>')
        parts.append(_text(across[1], _TOP - 8, "grey: where a correct one stays", "end"))
    for i, (name, ys) in enumerate(plot.lines.items()):
        colour = colours[name]
        path = " ".join(points(ys))
        parts.append(
            f'<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="1.6"/>'
        )
        for dot in (plot.dots or {}).get(name, ()):
            cx = np.interp(dot[0], x_span, across)
            cy = np.interp(dot[1], y_span, up)
            parts.append(f'<circle cx="{cx:.1f}" cy="{cy:.1f}" r="3" fill="{colour}"/>')
        left = _LEFT + i * (across[1] - across[0]) / len(plot.lines)
        parts.append(
            _text(left, _TOP - 8, name[: 66 // len(plot.lines)], "start", f' fill="{colour}"')
        )
    squeeze = f' textLength="{WIDTH - 16}" lengthAdjust="spacingAndGlyphs"' * (len(plot.title) > 62)
    parts.append(_text(WIDTH / 2, 17, plot.title, more=f' font-weight="bold"{squeeze}'))
    parts.append(_text(sum(across) / 2, HEIGHT - 8, plot.x_label))
    parts.append(_text(-sum(up) / 2, 13, plot.y_label, more=' transform="rotate(-90)"'))
    return "".join(parts)


def svg(*plots: Plot, columns: int = 1) -> str:
    """The plots in a grid, as one image."""
    width = WIDTH * columns
    height = HEIGHT * math.ceil(len(plots) / columns)
    cells = (
        f'<g transform="translate({i % columns * WIDTH} {i // columns * HEIGHT})">'
        f"{_body(plot, _colours(plot, plots))}</g>"
        for i, plot in enumerate(plots)
    )
    return _image(width, height, plots[0].title, "".join(cells))


def notice(text: str) -> str:
    """An image that holds only this line."""
    return _image(WIDTH, 40, text, _text(WIDTH / 2, 24, text))


class PlotRow(NamedTuple):
    label: str
    mean: float
    margin: float
    low: float  # of the band in which it should lie
    high: float
    remark: str


def intervals(title: str, rows: Sequence[PlotRow]) -> str:
    """A row for each, against one axis. An interval that leaves the plot is cut off."""
    bounds = [value for row in rows for value in (row.mean, row.low, row.high)]
    span = _span(bounds, 0.25)
    left = 12 + round(5.7 * max(len(row.label) for row in rows))
    across = (left, left + 280)
    bottom = 6 + _ROW * len(rows)
    width = across[1] + 70
    height = bottom + 22

    def x(value: float) -> float:
        return float(np.interp(value, span, across))

    parts = [f'<rect width="{width}" height="{height}" fill="#fff"/>']
    for i, row in enumerate(rows):
        y = 6 + _ROW * (i + 0.5)
        band = (x(row.low), x(row.high))
        parts += [
            f'<path d="M{band[0]:.1f} {y}H{band[1]:.1f}" stroke="#dcf2e3" stroke-width="{_ROW}"/>',
            f'<path d="M{x(row.mean - row.margin):.1f} {y}H{x(row.mean + row.margin):.1f}" '
            f'stroke="{_COLOURS[0]}" stroke-width="1.6"/>',
            f'<circle cx="{x(row.mean):.1f}" cy="{y}" r="3" fill="{_COLOURS[0]}"/>',
            _text(left - 8, y + 4, row.label, "end"),
            _text(across[1] + 8, y + 4, row.remark, "start"),
        ]
    parts.append(f'<path d="M{across[0]} {bottom}H{across[1]}" stroke="#888"/>')
    for tick in _ticks(*span):
        parts.append(f'<path d="M{x(tick):.1f} {bottom}v4" stroke="#888"/>')
        parts.append(_text(x(tick), bottom + 16, f"{tick:g}"))
    return _image(width, height, title, "".join(parts))


def _image(width: int, height: int, title: str, content: str) -> str:
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}" '
        f'role="img" aria-label="{escape(title)}" font-family="sans-serif" '
        f'font-size="11">{content}</svg>\n'
    )
