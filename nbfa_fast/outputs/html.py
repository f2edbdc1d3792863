"""The pieces of a self-contained page. Every function escapes the text that it is given."""

from collections.abc import Sequence
from html import escape

from .plot import Plot
from .svg import svg

_TONES = {
    **dict.fromkeys(("pass", "agree", "erratum-confirmed", "settled"), "good"),
    **dict.fromkeys(("fail", "error", "differ"), "bad"),
    **dict.fromkeys(("skipped", "inconclusive", "not settled"), "unsure"),
}
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1b1b1b; background: #fff;
       max-width: 62rem; margin: 1.5rem auto; padding: 0 1rem; }
h1 { font-size: 1.25rem; padding: .7rem 1rem; border-radius: 6px; overflow-wrap: anywhere; }
h1.good { background: #dcf2e3; } h1.bad { background: #fbe0dd; } h1.unsure { background: #fdf0cf; }
h2 { font-size: 1.1rem; margin-top: 1.8rem; } h3 { font-size: 1rem; margin-bottom: .3rem; }
.good { color: #0b5a2a; } .bad { color: #a1180b; } .unsure { color: #6b4e00; }
p, pre, h3 { white-space: pre-wrap; overflow-wrap: anywhere; }
pre { background: #f4f4f4; padding: .5rem .7rem; border-radius: 4px; font-size: 13px; }
.scrolls { overflow-x: auto; margin: .6rem 0; }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums; }
th, td { text-align: left; vertical-align: top; padding: .2rem .9rem .2rem 0;
         border-bottom: 1px solid #e4e4e4; }
td.short { white-space: nowrap; }
svg { max-width: 100%; height: auto; margin: .3rem .6rem 0 0; }
"""
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"


def heading(text: str, level: int = 2) -> str:
    return f"<h{level}>{escape(text)}</h{level}>"


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def code(text: str) -> str:
    return f"<pre>{escape(text)}</pre>"


def plots(shown: Sequence[Plot]) -> str:
    return f"<div>{''.join(map(svg, shown))}</div>"


def table(rows: Sequence[Sequence[object]]) -> str:
    """The first row is the heading."""

    def cell(value: object) -> str:
        text = str(value)
        classes = f"{_TONES.get(text, '')} {'short' * (len(text) < 24)}".strip()
        return f'<td class="{classes}">{escape(text)}</td>'

    head = "".join(f"<th>{escape(str(value))}</th>" for value in rows[0])
    body = "\n".join(f"<tr>{''.join(map(cell, row))}</tr>" for row in rows[1:])
    return f'<div class="scrolls"><table><tr>{head}</tr>\n{body}</table></div>'


def page(title: str, verdict: str, headline: str, sections: Sequence[str], style: str = "") -> str:
    """`sections` come from the functions above."""
    return "\n".join(
        [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escape(title)}: {escape(verdict)}</title>",
            f"<style>{_STYLE}{style}</style></head><body>",
            f'<h1 class="{_TONES[verdict]}">{escape(headline)}</h1>',
            *sections,
            "</body></html>\n",
        ]
    )
