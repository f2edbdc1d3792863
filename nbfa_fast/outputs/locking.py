"""Makes sure that a run can write to its folder, and that no other run does."""

import os
import secrets
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ..limits import InputError


def prepare_folder(folder: Path) -> None:
    """Fails before the run, so that no result is lost after it."""
    # On Windows, `tempfile` takes a refusal for a name in use, and tries on and on.
    probe = folder / f".{secrets.token_hex(8)}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch()
        probe.unlink()
    except OSError as error:
        cause = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot write to {folder}: {cause}; choose another with --out") from None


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
            raise InputError(f"another run is writing to {folder}") from None
        except (ImportError, OSError):
            pass  # a system, or a network file system, may have no locks
        yield
