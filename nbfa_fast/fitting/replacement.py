"""Replaces files so that a failure leaves the old ones, and a private file stays private."""

import os
import secrets
import shutil
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

_PREFIX = ".nbfa-"
_SUFFIX = ".partial"


def remove_leftovers(folder: Path) -> None:
    """Deletes what writes into the folder have left, if they were killed."""
    for leftover in folder.glob(f"{_PREFIX}*{_SUFFIX}"):
        shutil.rmtree(leftover, ignore_errors=True)


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """A private folder inside `folder`, for new files until they are whole.

    An error about one of them names the file that it was to become.
    """
    stage = folder / f"{_PREFIX}{secrets.token_hex(4)}{_SUFFIX}"
    try:
        # Windows would give the files moved out of it this folder's rights, not their new one's.
        stage.mkdir(0o777 if sys.platform == "win32" else 0o700)
        yield stage
    except OSError as error:
        if error.filename and Path(error.filename).is_relative_to(stage):
            error.filename = str(folder / Path(error.filename).relative_to(stage))
        raise
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def copy_rights(old: Path, new: Path) -> None:
    """Gives `new` the mode, the group and if possible the owner of `old`, if that exists."""
    if not old.is_file():
        return
    status = old.stat()
    mode = stat.S_IMODE(status.st_mode)
    if sys.platform != "win32":
        with suppress(OSError):  # only root may give a file away
            os.chown(new, status.st_uid, -1)
        with suppress(OSError):
            os.chown(new, -1, status.st_gid)
        if new.stat().st_gid != status.st_gid:
            mode &= ~stat.S_IRWXG  # those rights were meant for another group
    with suppress(OSError):  # some file systems have no modes
        new.chmod(mode)


@contextmanager
def replacing_path(path: Path, rights_of: Path | None = None) -> Iterator[Path]:
    """Where to write. Whatever stops the writing, `path` is the old file or the new one, whole.

    The new file gets the old one's rights, or those of the file that it will replace later.
    """
    try:
        with staging(path.parent) as stage:
            new = stage / path.name
            yield new
            with new.open("r+b") as file:
                os.fsync(file.fileno())
            copy_rights(rights_of or path, new)
            new.replace(path)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)  # HDF5's own is long
        raise OSError(error.errno, cause, str(path)) from None
    except ValueError as error:
        # A zip file that Ctrl-C catches between two steps refuses to close, which hides the cause.
        if isinstance(error.__context__, KeyboardInterrupt):
            raise KeyboardInterrupt from None
        raise


@contextmanager
def replacing(path: Path, rights_of: Path | None = None) -> Iterator[BinaryIO]:
    with replacing_path(path, rights_of) as new, new.open("xb") as file:
        yield file
