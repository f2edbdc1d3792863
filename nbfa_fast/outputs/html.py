"""Fills in the templates of a page. All text is escaped, unless it is `Markup`."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from .plot import Plot
from .svg import svg

# The class of each verdict's colour.
_TONES = {
    "pass": "good",
    "agree": "good",
    "erratum-confirmed": "good",
    "settled": "good",
    "fail": "bad",
    "error": "bad",
    "differ": "bad",
    "skipped": "unsure",
    "inconclusive": "unsure",
    "not settled": "unsure",
}
_LONGEST_UNBROKEN_CELL = 23


def plots(shown: Sequence[Plot]) -> Markup:
    images = "".join(svg(plot) for plot in shown)  # `svg` escapes its own text
    return Markup(f"<div>{images}</div>")


def _cell(value: object) -> Markup:
    text = str(value)
    classes = []
    if text in _TONES:
        classes.append(_TONES[text])
    if len(text) <= _LONGEST_UNBROKEN_CELL:
        classes.append("short")
    return Markup('<td class="{}">{}</td>').format(" ".join(classes), text)


def _row(cells: Sequence[Markup]) -> Markup:
    return Markup("<tr>{}</tr>").format(Markup().join(cells))


def table(rows: Sequence[Sequence[object]]) -> Markup:
    """The first row is the heading."""
    lines = [_row([Markup("<th>{}</th>").format(str(value)) for value in rows[0]])]
    for row in rows[1:]:
        lines.append(_row([_cell(value) for value in row]))
    return Markup('<div class="scrolls"><table>{}</table></div>').format(Markup("\n").join(lines))


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters["formatted"] = format
    templates.globals.update(tones=_TONES, table=table, plots=plots)
    return templates


def render(template: str, **values: Any) -> str:
    """Each template takes a `title`, a `verdict` and a `headline`."""
    return _templates().get_template(template).render(values)
