"""Writes the files of a report."""

import json
import math
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from nbfa_fast.fitting.storage import replacing

from .errors import UsageError

SCHEMA_VERSION = 1


def prepare_folder(folder: Path) -> None:
    """Fails before the run, so that no result is lost after it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        cause = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise UsageError(f"cannot write to {folder}: {cause}; choose another with --out") from None


@contextmanager
def alone_in(folder: Path) -> Iterator[None]:
    """Prepares the folder and holds it: two runs would each drop the other's results."""
    import fcntl  # here, so that the other commands also load where there is none

    prepare_folder(folder)
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise UsageError(f"another run is writing to {folder}") from None
        except OSError:
            pass  # a network file system may have no locks
        yield
    finally:
        os.close(descriptor)


def write_text(path: Path, text: str) -> None:
    """A reader sees the old file or the new one, never a part."""
    try:
        with replacing(path) as file:
            file.write(text.encode("utf-8", errors="backslashreplace"))
    except OSError as error:
        raise UsageError(f"cannot write {path}: {error.strerror}") from None


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def finite_or_none(value: float | None) -> float | None:
    """JSON has no NaN and no infinity."""
    return value if value is not None and math.isfinite(value) else None
