"""A run of `nbfa fit --out`: where it starts from, its checkpoints, and its new results.

Earlier results stay as they are until the new ones are whole.
"""

import os
import time
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

from nbfa_fast.dataset import Dataset
from nbfa_fast.fitting.checkpoint import identities, save_checkpoint
from nbfa_fast.fitting.fit import Fit
from nbfa_fast.fitting.replacement import copy_rights, staging

from ..reports.fit_files import (
    CHECKPOINT,
    FILES,
    H5AD,
    MODEL,
    NEXT_CHECKPOINT,
    PHI,
    REPORT,
    results_in,
)
from ..runtime import cleanup
from ..runtime.errors import UsageError
from ..runtime.files import alone_in
from .inputs import is_input
from .results import say
from .resumption import remembered_flags

DEFAULT_SECONDS = 60.0
_GO_ON = "repeat the command with --resume, and without --overwrite"
_NEED_A_FOLDER = (
    *("resume", "overwrite", "checkpoint_every"),
    *("phi", "h5ad", "exact_names", "score_sweeps"),
)


def checkpoints_to_resume(options: Namespace) -> list[Path]:
    """That of an unfinished --overwrite comes first."""
    if options.out is None:
        for flag in _NEED_A_FOLDER:
            if getattr(options, flag):
                raise UsageError(f"--{flag.replace('_', '-')} needs --out")
    if not options.resume:
        return []
    paths = (options.out / name for name in (NEXT_CHECKPOINT, CHECKPOINT))
    return [path for path in paths if path.exists()]


def _require_ours(folder: Path, names: Iterable[str], results: list[str]) -> None:
    for name in names:
        if os.path.lexists(folder / name) and name not in results:
            raise UsageError(
                f"{folder / name} is not from a fit, or was changed since; move it, or choose "
                "another --out"
            )


def require_free(options: Namespace, *, resuming: bool) -> None:
    """Refuses to put earlier results, or the user's own files, at risk."""
    earlier = results_in(options.out)
    if clash := [name for name in earlier if is_input(options.out / name, options)]:
        raise UsageError(f"the results would replace the input {clash[0]}; choose another --out")
    is_written = {PHI: options.phi, H5AD: options.h5ad}
    _require_ours(options.out, (name for name in FILES if is_written.get(name, True)), earlier)
    if earlier and not (resuming or options.overwrite):
        ways = "--overwrite, or another --out"
        if CHECKPOINT in earlier or NEXT_CHECKPOINT in earlier:
            ways = f"--resume to go on, {ways}"
        raise UsageError(f"{options.out} holds earlier results ({earlier[0]}); give {ways}")


def new_checkpoint(folder: Path) -> Path:
    """Where a run that starts from the beginning keeps its checkpoint until it has results."""
    return folder / (NEXT_CHECKPOINT if results_in(folder) else CHECKPOINT)


def held(folder: Path | None) -> AbstractContextManager[None]:
    return alone_in(folder) if folder else nullcontext()


@contextmanager
def disk_errors(checkpoint: Path | None) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.filename is None:
            raise
        can_resume = checkpoint is not None and checkpoint.exists()
        advice = _GO_ON if can_resume else "repeat the command"
        cause = f"cannot write {error.filename}: {error.strerror}"
        raise UsageError(f"{cause}; mend that, and {advice}") from None


@contextmanager
def checkpoints(
    path: Path, fit: Fit, data: Dataset, options: Namespace
) -> Iterator[Callable[[], None]]:
    """Stores the run first and last, on Ctrl-C or SIGTERM, and at a call when it is due."""
    labels = identities(data)
    flags = remembered_flags(options)
    stored_at = 0.0

    def save() -> None:
        nonlocal stored_at
        save_checkpoint(path, fit, data.counts, labels, flags)
        stored_at = time.monotonic()

    def save_if_due() -> None:
        if time.monotonic() >= stored_at + (options.checkpoint_every or DEFAULT_SECONDS):
            save()

    def save_and_say() -> None:
        try:
            save()
        except OSError as error:
            say(f"\ncannot write {path}: {error.strerror}; the last one stands")
        else:
            say(f"\nstored {path}; to go on, {_GO_ON}")

    save()
    copy_rights(path.with_name(CHECKPOINT), path)
    cleanup.PENDING.add(save_and_say)
    try:
        yield save_if_due
        save()
    except KeyboardInterrupt:
        save_and_say()
        raise
    finally:
        cleanup.PENDING.discard(save_and_say)


@contextmanager
def new_results(checkpoint: Path) -> Iterator[Path]:
    """A folder to write them in. Then they take the place of the earlier ones, by renaming."""
    folder = checkpoint.parent
    with staging(folder) as stage:
        yield stage
        new = [path.name for path in stage.iterdir()]
        earlier = results_in(folder)
        _require_ours(folder, new, earlier)  # the user may have saved a file there meanwhile
        for name in new:
            # A new kind of result is as private as the model.
            copy_rights(folder / (name if name in earlier else MODEL), stage / name)
        # The report goes first and comes last, so a folder that has it holds one whole fit.
        (folder / REPORT).unlink(missing_ok=True)
        for name in earlier:
            if name not in (*new, CHECKPOINT, NEXT_CHECKPOINT):
                (folder / name).unlink()
        for name in new:
            if name != REPORT:
                (stage / name).replace(folder / name)
        checkpoint.replace(folder / CHECKPOINT)
        (stage / REPORT).replace(folder / REPORT)
