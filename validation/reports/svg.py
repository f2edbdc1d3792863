"""The images that only reports have: a notice, and intervals against their bands."""

from collections.abc import Sequence
from typing import NamedTuple

from nbfa_fast.outputs.svg import COLOURS, WIDTH, Axis, image, label

_ROW_HEIGHT = 18
_AXIS_WIDTH = 280
_CHARACTER_WIDTH = 5.7


def notice(text: str) -> str:
    """An image that holds only this line."""
    return image(WIDTH, 40, text, label(WIDTH / 2, 24, text))


class PlotRow(NamedTuple):
    label: str
    mean: float
    margin: float
    low: float  # of the band in which it should lie
    high: float
    remark: str


def _interval(row: PlotRow, axis: Axis, y: float) -> list[str]:
    left, right = axis.pixels
    band = f"M{axis.place(row.low):.1f} {y}H{axis.place(row.high):.1f}"
    lower = axis.place(row.mean - row.margin)
    upper = axis.place(row.mean + row.margin)
    return [
        f'<path d="{band}" stroke="#dcf2e3" stroke-width="{_ROW_HEIGHT}"/>',
        f'<path d="M{lower:.1f} {y}H{upper:.1f}" stroke="{COLOURS[0]}" stroke-width="1.6"/>',
        f'<circle cx="{axis.place(row.mean):.1f}" cy="{y}" r="3" fill="{COLOURS[0]}"/>',
        label(left - 8, y + 4, row.label, "end"),
        label(right + 8, y + 4, row.remark, "start"),
    ]


def intervals(title: str, rows: Sequence[PlotRow]) -> str:
    """A row for each, against one axis. An interval that leaves the plot is cut off."""
    left = 12 + round(_CHARACTER_WIDTH * max(len(row.label) for row in rows))
    right = left + _AXIS_WIDTH
    bottom = 6 + _ROW_HEIGHT * len(rows)
    width = right + 70
    height = bottom + 22
    shown = [value for row in rows for value in (row.mean, row.low, row.high)]
    axis = Axis.around(shown, margin=0.25, pixels=(left, right))

    parts = [f'<rect width="{width}" height="{height}" fill="#fff"/>']
    for i, row in enumerate(rows):
        parts += _interval(row, axis, y=6 + _ROW_HEIGHT * (i + 0.5))
    parts.append(f'<path d="M{left} {bottom}H{right}" stroke="#888"/>')
    for tick in axis.ticks():
        x = axis.place(tick)
        parts.append(f'<path d="M{x:.1f} {bottom}v4" stroke="#888"/>')
        parts.append(label(x, bottom + 16, f"{tick:g}"))
    return image(width, height, title, "".join(parts))
