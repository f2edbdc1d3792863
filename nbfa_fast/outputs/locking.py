"""Makes sure that a run can write to its folder, and that no other run does."""

import os
import secrets
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import lock_descriptor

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


def _open_to_lock(folder: Path) -> int:
    """The folder itself where that is possible, so that no file is left however the run ends."""
    if sys.platform == "win32":
        return os.open(folder / ".nbfa.lock", os.O_CREAT | os.O_RDWR | os.O_TEMPORARY)
    return os.open(folder, os.O_RDONLY)


@contextmanager
def alone_in(folder: Path) -> Iterator[None]:
    """Prepares the folder and holds it: two runs would each drop the other's results."""
    prepare_folder(folder)
    with ExitStack() as held:
        with suppress(OSError):  # a system, or a network file system, may have no locks
            descriptor = _open_to_lock(folder)
            held.callback(os.close, descriptor)  # which lifts the lock
            if not lock_descriptor(descriptor, blocking=False):
                raise InputError(f"another run is writing to {folder}")
        yield
