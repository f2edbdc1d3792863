"""Imports an optional dependency, or says in one line what is wrong and how to mend it."""

import re
import warnings
from functools import cache
from importlib import import_module, metadata
from typing import Any

__all__: list[str] = []

_DISTRIBUTIONS = {"sklearn": "scikit-learn", "python_calamine": "python-calamine"}
_LONGEST_CAUSE = 300


class MissingExtra(ImportError):
    """The message gives the cause and the install command."""


def _first_cause(error: BaseException) -> str:
    """The error that began it all, since libraries wrap a failed import in pages of advice."""
    while error.__cause__:
        error = error.__cause__
    return " ".join(f"{type(error).__name__}: {error}".split())[:_LONGEST_CAUSE]


def _release(version: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", version)[:3]]


@cache
def _too_old(distribution: str) -> str:
    """pip holds to an extra's floor only if asked for that extra, so an older copy may be here."""
    try:
        installed = metadata.version(distribution)
        declared = metadata.requires("nbfa")
    except metadata.PackageNotFoundError:
        return ""
    floor = re.search(rf"(?m)^{distribution}(?:<.*)?>=([\d.]+)", "\n".join(declared or ()))
    if floor and installed and _release(installed) < _release(floor[1]):
        return f" {floor[1]} or later, but {installed} is installed"
    return ""


def _import(module: str) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # such as ArviZ's news of its next major version
        try:
            return import_module(module)
        except OSError:  # ArviZ renames a file on import, and another process may get there first
            return import_module(module)


def import_extra(module: str, extra: str) -> Any:
    top = module.partition(".")[0]
    distribution = _DISTRIBUTIONS.get(top, top)
    wanted = f'".[{extra}]"'

    def refusal(cause: str, arguments: str) -> MissingExtra:
        advice = f"In the project's folder: pip install {arguments}"
        return MissingExtra(f"this needs {distribution}{cause}. {advice}")

    try:
        imported = _import(module)
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # it may also exit, or panic in Rust
        if isinstance(error, ModuleNotFoundError) and error.name in (top, module):
            raise refusal("", wanted) from None
        installed = _too_old(distribution) or ", which is installed"
        cause = f"{installed} and fails on import ({_first_cause(error)})"
        raise refusal(cause, f"{wanted} -U {distribution}") from error
    if cause := _too_old(distribution):
        raise refusal(cause, wanted)
    return imported
