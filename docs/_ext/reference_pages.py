"""Has autodoc list the names of every `__all__` at the end of the reference pages.

The directives are added here, so that the pages stay plain Markdown and no module is forgotten.
"""

import inspect
import pkgutil
import re
from importlib import import_module
from types import ModuleType
from typing import Any

from sphinx.application import Sphinx

PACKAGES = ("nbfa_validation", "nbfa_ref", "nbfa_fast")
BEFORE_NAPOLEON = 400

# Docstrings write formulas such as n_·jk and |x| as plain text, which reStructuredText takes for
# markup. Code in backticks, examples, and the names of numpydoc's fields must stay as they are.
MARKUP = re.compile(r"(?P<kept>``.*?``|`.*?`|^\s*(>>>|\.\.\.) .*|^\w+ : )|_(?!\w)|\|")


def _public_modules() -> list[ModuleType]:
    modules = []
    for name in PACKAGES:
        package = import_module(name)
        modules.append(package)
        for found in pkgutil.walk_packages(package.__path__, f"{name}."):
            modules.append(import_module(found.name))
    return [module for module in modules if getattr(module, "__all__", None)]


def _directive(name: str, value: Any) -> str:
    if inspect.isclass(value):
        return f".. autoclass:: {name}\n   :members:\n   :undoc-members:\n   :inherited-members:"
    if callable(value):
        return f".. autofunction:: {name}"
    updates = ", ".join(f"`{update.__name__}`" for update in value)  # only a sweep is data
    return f".. py:data:: {name}\n\n   The updates are {updates}."


def _section(module: ModuleType, homes: dict[int, str]) -> str:
    """An object is described in the first module that exports it, and linked from the others."""
    directives = []
    links = []
    for name in module.__all__:
        value = getattr(module, name)
        if isinstance(value, ModuleType):
            links.append(f":mod:`~{value.__name__}`")
        elif id(value) in homes:
            links.append(f":obj:`~{homes[id(value)]}`")
        else:
            homes[id(value)] = f"{module.__name__}.{name}"
            directives.append(_directive(name, value))
    parts = [f"## `{module.__name__}`", "```{eval-rst}", f".. automodule:: {module.__name__}"]
    if links:
        parts.append(f"It exports {', '.join(links)}, which the links describe.")
    return "\n\n".join([*parts, *directives, "```"])


def _append_modules(app: Sphinx, docname: str, source: list[str]) -> None:
    pages = app.config.reference_pages
    if docname not in pages.values():
        return
    homes: dict[int, str] = {}
    for module in _public_modules():
        section = _section(module, homes)
        prefixes = [prefix for prefix in pages if module.__name__.startswith(prefix)]
        if pages[max(prefixes, key=len)] == docname:
            source[0] += f"\n\n{section}"


def _escaped(found: re.Match[str]) -> str:
    return found["kept"] or "\\" + found[0]


def _field_comment(name: str) -> list[str]:
    """A field of a dataclass is described by the comment beside it."""
    owner, _, field = name.rpartition(".")
    source = inspect.getsource(pkgutil.resolve_name(owner))
    return re.findall(rf"^    {field}: .*  # (.*)", source, re.MULTILINE)


def _adapt_docstring(
    app: Sphinx, kind: str, name: str, value: Any, options: Any, lines: list[str]
) -> None:
    if kind == "attribute":
        lines[:] = _field_comment(name)
    for i, line in enumerate(lines):
        line = MARKUP.sub(_escaped, line)
        line = re.sub(r"\bdocs/([\w-]+)\.md", r":doc:`/\1`", line)
        lines[i] = re.sub(r"^ *(sample_\w+):", r"#. `\1`.", line)  # a `step` lists its updates


def _name_the_default_sweep(
    app: Sphinx, kind: str, name: str, value: Any, options: Any, signature: str | None, returns: Any
) -> tuple[str, Any] | None:
    if signature and name.endswith(".step"):
        return re.sub(r"sweep=\w+", "sweep=SWEEP", signature), returns
    return None


def _skip_foreign(
    app: Sphinx, kind: str, name: str, value: Any, skip: bool, options: Any
) -> bool | None:
    """scikit-learn's own methods refer to pages of its manual."""
    if inspect.isfunction(value) and not value.__module__.startswith(PACKAGES):
        return True
    return None


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_config_value("reference_pages", {}, "env")
    app.connect("source-read", _append_modules)
    app.connect("autodoc-process-docstring", _adapt_docstring, priority=BEFORE_NAPOLEON)
    app.connect("autodoc-process-signature", _name_the_default_sweep)
    app.connect("autodoc-skip-member", _skip_foreign)
    return {"parallel_read_safe": True}
