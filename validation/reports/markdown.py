"""Tables in Markdown."""

from collections.abc import Iterable


def markdown(rows: Iterable[list[str]]) -> str:
    heading, *body = rows
    lines = [f"| {' | '.join(row)} |" for row in (heading, *body)]
    return "\n".join([lines[0], "|" + "---|" * len(heading), *lines[1:]]) if body else "Not run."
