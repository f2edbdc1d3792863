"""Turns each formula into MathML at build time, so that a browser needs no script to show it."""

import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

LOGGER = logging.getLogger(__name__)

# Where the library's spacing and shapes differ from TeX's.
AS_IN_TEX = {
    r"<m[io]>(~|&#x0007E;|&#x0223C;)</m[io]>": "<mo>&#x0223C;</mo>",
    r"<mo>(&#x0002F;)</mo>": r'<mo lspace="0" rspace="0">\1</mo>',
    r"<mi>ln</mi>": '<mo lspace="0.17em" rspace="0">ln</mo>',
    r"<mi>(&#x003[9A][0-9A-F];)</mi>": r'<mi mathvariant="normal">\1</mi>',  # Greek capitals
}


def _mathml(node: nodes.Element, display: str) -> str:
    latex = node.astext()
    try:
        markup = convert(latex, display=display)
    except Exception as error:  # the library's errors have no common base
        LOGGER.warning("cannot render $%s$: %r", latex, error, location=node)
        return ""
    unknown = re.search(r"\\[A-Za-z]+", markup)
    if unknown:  # the library passes these on as text
        LOGGER.warning("unknown command %s in $%s$", unknown[0], latex, location=node)
    for pattern, better in AS_IN_TEX.items():
        markup = re.sub(pattern, better, markup)
    return markup


def _take_punctuation(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    """A browser would break the line between a formula and its full stop."""
    for node in list(doctree.findall(nodes.math)):
        after = node.next_node(descend=False, siblings=True)
        if isinstance(after, nodes.Text) and after.startswith(tuple(".,;:)")):
            node["punctuation"] = after[0]
            node.parent[node.parent.index(node) + 1] = nodes.Text(after[1:])


def _inline(writer: HTML5Translator, node: nodes.math) -> None:
    markup = _mathml(node, "inline") + node.get("punctuation", "")
    writer.body.append(f'<span class="formula">{markup}</span>')
    raise nodes.SkipNode


def _block(writer: HTML5Translator, node: nodes.math_block) -> None:
    writer.body.append(f'<div class="formula">{_mathml(node, "block")}</div>')
    raise nodes.SkipNode


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_html_math_renderer("mathml", (_inline, None), (_block, None))
    app.connect("doctree-resolved", _take_punctuation)
    return {"parallel_read_safe": True}
