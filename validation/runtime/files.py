"""Writes the files of a report."""

import json
from pathlib import Path
from typing import Any

from nbfa_fast.fitting.replacement import replacing
from nbfa_fast.outputs.json_fields import finite_or_none as finite_or_none

from .errors import UsageError

SCHEMA_VERSION = 1


def write_text(path: Path, text: str) -> None:
    """A reader sees the old file or the new one, never a part."""
    try:
        with replacing(path) as file:
            file.write(text.encode("utf-8", errors="backslashreplace"))
    except OSError as error:
        raise UsageError(f"cannot write {path}: {error.strerror}") from None


def json_text(content: Any) -> str:
    return json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
