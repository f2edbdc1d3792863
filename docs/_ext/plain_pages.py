"""Adds what plain Markdown cannot say: the table of contents, and files outside the folder."""

import os
import re
from pathlib import Path

from sphinx.application import Sphinx

RELATIVE_LINK = re.compile(r"(?<=\]\()[^)#:]+(?=[)#])")


def _toctree(caption: str, pages: list[str]) -> str:
    return "\n".join(["```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```"])


def _complete(app: Sphinx, docname: str, source: list[str]) -> None:
    docs = Path(app.srcdir)
    page = docs / f"{docname}.md"
    origin = page
    shown_by = {
        (docs / file).resolve(): docs / f"{name}.md" for name, file in app.config.stand_ins.items()
    }
    if docname in app.config.stand_ins:
        origin = docs / app.config.stand_ins[docname]
        app.env.note_dependency(origin)
        source[0] = origin.read_text("utf-8")

    def from_the_page(link: re.Match[str]) -> str:
        target = (origin.parent / link[0]).resolve()
        if origin == page and target not in shown_by:
            return link[0]
        return Path(os.path.relpath(shown_by.get(target, target), page.parent)).as_posix()

    source[0] = RELATIVE_LINK.sub(from_the_page, source[0])
    if docname == app.config.root_doc:
        trees = [_toctree(caption, pages) for caption, pages in app.config.contents.items()]
        source[0] = "\n\n".join([source[0], *trees])


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_config_value("contents", {}, "env")
    app.add_config_value("stand_ins", {}, "env")
    app.connect("source-read", _complete)
    return {"parallel_read_safe": True}
