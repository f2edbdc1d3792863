"""The pieces of a report's page. Every function escapes the text that it is given."""

from collections.abc import Sequence
from html import escape

from markupsafe import Markup

from nbfa_fast.outputs import html as shared
from nbfa_fast.outputs.plot import Plot
from nbfa_fast.release import environment_in_words


def heading(text: str, level: int = 2) -> str:
    return f"<h{level}>{escape(text)}</h{level}>"


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def code(text: str) -> str:
    return f"<pre>{escape(text)}</pre>"


def plots(shown: Sequence[Plot]) -> str:
    return str(shared.plots(shown))


def table(rows: Sequence[Sequence[object]]) -> str:
    """The first row is the heading."""
    return str(shared.table(rows))


def provenance(seed: int, command: str) -> str:
    made_with = paragraph(f"Seed {seed}; {environment_in_words()}.")
    return heading("To repeat this run") + code(command) + made_with


def page(title: str, verdict: str, headline: str, sections: Sequence[str]) -> str:
    """`sections` come from the functions of this module, so they are escaped already."""
    escaped = [Markup(section) for section in sections]
    return shared.render(
        "page.html", title=title, verdict=verdict, headline=headline, sections=escaped
    )
