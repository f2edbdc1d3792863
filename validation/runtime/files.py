"""Writes the files of a report."""

import json
import math
import os
import secrets
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from nbfa_fast.fitting.replacement import replacing

from .errors import UsageError

SCHEMA_VERSION = 1


def prepare_folder(folder: Path) -> None:
    """Fails before the run, so that no result is lost after it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # On Windows, `tempfile` takes a refusal for a name in use, and tries on and on.
        (probe := folder / f".{secrets.token_hex(8)}").touch()
        probe.unlink()
    except OSError as error:
        cause = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise UsageError(f"cannot write to {folder}: {cause}; choose another with --out") from None


def _lock(folder: Path, held: ExitStack) -> None:
    """The system lifts the lock however the process ends, and leaves no file behind."""
    if sys.platform == "win32":
        import msvcrt

        try:
            descriptor = os.open(folder / ".nbfa.lock", os.O_CREAT | os.O_RDWR | os.O_TEMPORARY)
            held.callback(os.close, descriptor)
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        except PermissionError:
            raise BlockingIOError from None
    else:
        import fcntl

        descriptor = os.open(folder, os.O_RDONLY)
        held.callback(os.close, descriptor)
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


@contextmanager
def alone_in(folder: Path) -> Iterator[None]:
    """Prepares the folder and holds it: two runs would each drop the other's results."""
    prepare_folder(folder)
    with ExitStack() as held:
        try:
            _lock(folder, held)
        except BlockingIOError:
            raise UsageError(f"another run is writing to {folder}") from None
        except (ImportError, OSError):
            pass  # a system, or a network file system, may have no locks
        yield


def write_text(path: Path, text: str) -> None:
    """A reader sees the old file or the new one, never a part."""
    try:
        with replacing(path) as file:
            file.write(text.encode("utf-8", errors="backslashreplace"))
    except OSError as error:
        raise UsageError(f"cannot write {path}: {error.strerror}") from None


def json_text(content: Any) -> str:
    return json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def finite_or_none(value: float | None) -> float | None:
    """JSON has no NaN and no infinity."""
    return value if value is not None and math.isfinite(value) else None
