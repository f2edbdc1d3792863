"""Lists the names of every `__all__`, with their docstrings, at the end of the reference pages.

Autodoc would read the docstrings as reStructuredText, in which K* and θ_j are markup. Here they are
plain prose, and only backticks have a meaning.
"""

import dataclasses
import inspect
import pkgutil
import re
from collections.abc import Iterator
from functools import cache, cached_property, partial
from importlib import import_module
from types import ModuleType
from typing import Any

from numpy.typing import ArrayLike
from sphinx.application import Sphinx

PACKAGES = ("nbfa_validation", "nbfa_ref", "nbfa_fast")


@cache
def _modules() -> list[ModuleType]:
    modules = []
    for package in map(import_module, PACKAGES):
        inside = pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
        modules += [package, *(import_module(module.name) for module in inside)]
    return [module for module in modules if getattr(module, "__all__", ())]


@cache
def _homes() -> dict[int, str]:
    """Where each object is described: in the first module that exports it."""
    homes: dict[int, str] = {}
    for module in _modules():
        for name in module.__all__:
            homes.setdefault(id(getattr(module, name)), f"{module.__name__}.{name}")
    return homes


def _prose(text: str | None) -> str:
    """A docstring as Markdown that shows it as it is."""
    parts = re.split(r"(`[^`]+`)", inspect.cleandoc(text or ""))
    parts[::2] = [re.sub(r"[\\*_<>\[\]$|#&]", r"\\\g<0>", part) for part in parts[::2]]
    text = re.sub(r"\bdocs/([\w-]+\.md)", r"[](/\1)", "".join(parts))
    text = re.sub(r"^ *([-+]) ", r"\\\1 ", text, flags=re.M)
    return re.sub(r"^ *(sample\\_[\w\\]+):", _update, text, flags=re.M)


def _update(line: re.Match[str]) -> str:
    """The docstring of a `step` gives a line to each update."""
    return "1. `{}`.".format(line[1].replace("\\", ""))


def _doc(value: Any) -> str:
    text = value.func.__doc__ if isinstance(value, partial | cached_property) else value.__doc__
    made_up = dataclasses.is_dataclass(value) and text.startswith(f"{value.__name__}(")
    return "" if made_up else _prose(text)


class _Source(str):
    """Text that a signature shows without quotes."""

    __repr__ = str.__str__


def _type(annotation: Any) -> Any:
    if annotation is inspect.Parameter.empty:
        return annotation
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    text = text.replace(inspect.formatannotation(ArrayLike), "ArrayLike")
    text = re.sub(r"ndarray\[.*?dtype\[[\w.]+\]\]", "ndarray", text)
    return _Source(re.sub(r"\b(\w+\.)+(\w+)", _class_name, text))


def _class_name(dotted: re.Match[str]) -> str:
    """A public class keeps its full name behind the link, since each back end has a `State`."""
    ours = dotted[0].startswith(PACKAGES)
    home = _homes().get(id(pkgutil.resolve_name(dotted[0]))) if ours else None
    return f"~{home}" if home else dotted[2]


def _parameter(parameter: inspect.Parameter) -> inspect.Parameter:
    if parameter.name == "sweep":
        return parameter.replace(annotation=inspect.Parameter.empty, default=_Source("SWEEP"))
    default = _Source("...") if repr(parameter.default) == "<factory>" else parameter.default
    return parameter.replace(annotation=_type(parameter.annotation), default=default)


def _signature(value: Any) -> str:
    signature = inspect.signature(value)
    bound = ("self", *getattr(value, "keywords", ()))
    parameters = [_parameter(p) for p in signature.parameters.values() if p.name not in bound]
    returns = signature.empty if inspect.isclass(value) else _type(signature.return_annotation)
    return str(signature.replace(parameters=parameters, return_annotation=returns))


def _directive(kind: str, head: str, *body: str) -> str:
    fence = "`" * (4 if kind == "class" else 3)
    return "\n\n".join([f"{fence}{{py:{kind}}} {head}", *body, fence])


def _members(cls: type) -> Iterator[str]:
    """What the project's own classes define. A field is described by the comment beside it."""
    owners = [owner for owner in cls.__mro__ if owner.__module__.startswith(PACKAGES)]
    fields = getattr(cls, "__dataclass_fields__", {})
    source = "".join(map(inspect.getsource, owners)) if fields else ""
    for name, comment in re.findall(r"^    (\w+): .*  # (.*)", source, re.M):
        if name in fields and not name.startswith("_"):
            yield _directive("attribute", name, _prose(comment))
    for name in dict.fromkeys(name for owner in reversed(owners) for name in vars(owner)):
        if name.startswith("_") or name in fields:
            continue
        member = getattr(cls, name)
        if isinstance(member, property | cached_property):
            yield _directive("property", name, _doc(member))
        elif inspect.isroutine(member) and member.__module__.startswith(PACKAGES):
            option = "\n:classmethod:" * inspect.ismethod(member)
            yield _directive("method", name + _signature(member) + option, _doc(member))


def _entry(name: str, value: Any) -> str:
    if isinstance(value, tuple):
        updates = ", ".join(f"`{update.__name__}`" for update in value)
        return _directive("data", name, f"The updates are {updates}.")
    if inspect.isclass(value):
        return _directive("class", name + _signature(value), _doc(value), *_members(value))
    return _directive("function", name + _signature(value), _doc(value))


def _section(module: ModuleType) -> Iterator[str]:
    yield f"## `{module.__name__}`"
    yield f"```{{py:module}} {module.__name__}\n```"
    yield _doc(module)
    values = {name: getattr(module, name) for name in module.__all__}
    links: dict[str, list[str]] = {"modules": [], "names": []}
    own = []
    for name, value in values.items():
        home = _homes()[id(value)]
        if inspect.ismodule(value):
            links["modules"].append(f"{{py:mod}}`~{value.__name__}`")
        elif home != f"{module.__name__}.{name}":
            links["names"].append(f"{{py:obj}}`~{home}`")
        else:
            own.append(_entry(name, value))
    if links["modules"]:
        yield f"It holds the modules {', '.join(links['modules'])}."
    if links["names"]:
        yield f"It exports {', '.join(links['names'])}, which the links describe."
    yield from own


def _append(app: Sphinx, docname: str, source: list[str]) -> None:
    pages = app.config.reference_pages
    if docname not in pages.values():
        return
    app.env.note_reread()  # the docstrings may have changed
    for module in _modules():
        if pages[max(filter(module.__name__.startswith, pages), key=len)] == docname:
            source[0] = "\n\n".join([source[0], *_section(module)])


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_config_value("reference_pages", {}, "env")
    app.connect("source-read", _append)
    return {"parallel_read_safe": True}
