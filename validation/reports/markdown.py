"""Tables in Markdown."""

from collections.abc import Iterable


def table_line(cells: Iterable[object]) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def markdown(rows: Iterable[list[str]]) -> str:
    """The first row is the heading."""
    heading, *body = rows
    if not body:
        return "Not run."
    rule = "|" + "---|" * len(heading)
    return "\n".join([table_line(heading), rule, *map(table_line, body)])
