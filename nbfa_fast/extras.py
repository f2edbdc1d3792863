"""Imports an optional dependency, or says how to install it."""

import warnings
from importlib import import_module
from typing import Any

__all__: list[str] = []


class MissingExtra(ImportError):
    """The message gives the install command."""


def import_extra(module: str, extra: str) -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # such as ArviZ's news of its next major version
            return import_module(module)
    except ImportError:
        raise MissingExtra(
            f'this needs {module}. In the project\'s folder: pip install ".[{extra}]"'
        ) from None
