"""A run of `nbfa fit --out`: where it starts from, and its checkpoints."""

import sys
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path

from nbfa_fast.dataset import Dataset
from nbfa_fast.fitting.checkpoint import fingerprint, identities, save_checkpoint
from nbfa_fast.fitting.fit import Fit
from nbfa_fast.fitting.storage import opened, partial_files
from nbfa_fast.limits import InputError

from ..reports.fit_files import CHECKPOINT, FILES, H5AD, MODEL, PHI, REPORT, results_in
from ..runtime import cleanup
from ..runtime.errors import UsageError
from ..runtime.files import alone_in
from .inputs import is_input

DEFAULT_SECONDS = 60.0
_GO_ON = "repeat the command with --resume, and without --overwrite"


def resumes(options: Namespace) -> bool:
    """Whether there is a checkpoint to go on from. Refuses to put earlier results at risk."""
    if options.out is None:
        for flag in ("resume", "overwrite", "checkpoint_every", "phi", "h5ad", "exact_names"):
            if getattr(options, flag):
                raise UsageError(f"--{flag.replace('_', '-')} needs --out")
        return False
    earlier = results_in(options.out)
    for name, wanted in [(PHI, options.phi), (H5AD, options.h5ad)]:
        if wanted and name not in earlier and (options.out / name).exists():
            raise UsageError(
                f"{options.out / name} is not from a fit; move it, or choose another --out"
            )
    if clash := [name for name in earlier if is_input(options.out / name, options)]:
        raise UsageError(f"the results would replace the input {clash[0]}; choose another --out")
    if options.resume and CHECKPOINT in earlier:
        return True
    if earlier and not options.overwrite:
        ways = "--resume to go on, " * (CHECKPOINT in earlier) + "--overwrite, or another --out"
        raise UsageError(f"{options.out} holds earlier results ({earlier[0]}); give {ways}")
    return False


def had_exact_names(folder: Path) -> bool:
    with suppress(InputError), opened(folder / MODEL, "model", header_only=True) as (header, _):
        return bool(header["estimator"].get("exact_names"))
    return False


def held(folder: Path | None) -> AbstractContextManager[None]:
    return alone_in(folder) if folder else nullcontext()


def prepare(folder: Path, *, resuming: bool, finished: bool) -> None:
    """A run that is extended keeps its earlier results until it has new ones."""
    stale = results_in(folder) if not resuming else () if finished else (REPORT,)
    for name in FILES:
        for path in [*partial_files(folder / name), *[folder / name] * (name in stale)]:
            path.unlink(missing_ok=True)


@contextmanager
def disk_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.filename is None:
            raise
        cause = f"cannot write {error.filename}: {error.strerror}"
        raise UsageError(f"{cause}; mend that, and {_GO_ON}") from None


@contextmanager
def checkpoints(
    folder: Path, fit: Fit, data: Dataset, every: float | None
) -> Iterator[Callable[[], None]]:
    """Stores the run first and last, on Ctrl-C or SIGTERM, and at a call when it is due."""
    path, of_data, stored_at = (
        folder / CHECKPOINT,
        (fingerprint(data.counts), identities(data)),
        0.0,
    )

    def save() -> None:
        nonlocal stored_at
        save_checkpoint(path, fit, *of_data)
        stored_at = time.monotonic()

    def save_if_due() -> None:
        if time.monotonic() >= stored_at + (every or DEFAULT_SECONDS):
            save()

    def save_and_say() -> None:
        try:
            save()
        except OSError as error:
            print(f"\ncannot write {path}: {error.strerror}; the last one stands", file=sys.stderr)
        else:
            print(f"\nstored {path}; to go on, {_GO_ON}", file=sys.stderr, flush=True)

    save()
    cleanup.PENDING.add(save_and_say)
    try:
        yield save_if_due
        save()
    except KeyboardInterrupt:
        save_and_say()
        raise
    finally:
        cleanup.PENDING.discard(save_and_say)
