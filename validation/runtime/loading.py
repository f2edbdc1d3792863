"""Finds a user's Python object by `MODULE:NAME` or `FILE.py:NAME`."""

import importlib
import importlib.util
import os
import sys
from pathlib import Path
from typing import Any

from .errors import UsageError


def split_spec(spec: str, flag: str) -> tuple[str, str]:
    """The file or module, which must exist, and the name in it. Nothing is imported."""
    where, _, name = spec.rpartition(":")
    if not (where and name.isidentifier()):
        raise UsageError(f"{flag} takes MODULE:NAME or FILE.py:NAME, not {spec!r}")
    if where.endswith(".py"):
        if not Path(where).is_file():
            raise UsageError(f"{where}: no such file")
    else:
        top = where.split(".")[0]
        local = Path(top).is_dir() or Path(f"{top}.py").is_file()
        if not (top.isidentifier() and (local or importlib.util.find_spec(top))):
            raise UsageError(f"no module {top!r} is installed or lies in this folder")
    return where, name


def load_module(where: str) -> Any:
    if not where.endswith(".py"):
        sys.path.insert(0, os.getcwd())
        return importlib.import_module(where)
    path = Path(where).resolve()
    sys.path.insert(0, str(path.parent))
    module_name = f"_{path.stem}" if path.stem in sys.modules else path.stem
    spec = importlib.util.spec_from_file_location(module_name, path)
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    sys.modules[module_name] = module
    spec.loader.exec_module(module)
    return module
