"""When a run stores its checkpoint, and what it advises if it cannot write."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from time import monotonic

from ..dataset import Dataset
from ..fitting.checkpoint import StoredRun, identities, save_checkpoint
from ..fitting.fit import Fit
from ..fitting.options import RunOptions
from ..fitting.progress import say
from ..fitting.remote import ClusterError
from ..limits import InputError
from ..outputs.folder import CHECKPOINT

# Gives a block within which a signal that ends the process first runs this action.
OnTermination = Callable[[Callable[[], None]], AbstractContextManager[object]]

_GO_ON = "repeat the command with --resume, and without --overwrite"


@contextmanager
def disk_errors(checkpoint: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.filename is None:
            raise
        cause = f"cannot write {error.filename}: {error.strerror}"
        advice = _GO_ON if checkpoint.exists() else "repeat the command"
        raise InputError(f"{cause}; mend that, and {advice}") from None


def run_with_checkpoints(
    fit: Fit,
    data: Dataset,
    options: RunOptions,
    path: Path,
    stored: StoredRun | None,
    *,
    batches: Iterator[None],
    on_termination: OnTermination,
) -> None:
    """Stores the run first and last, whenever it is due, and if a signal or a cluster stops it.

    The `batches` advance the fit. `stored` is what it was resumed from, which is not written again.
    """
    labels = identities(data)
    seconds_between = options.outputs.seconds_between_checkpoints

    def save() -> None:
        save_checkpoint(path, fit, data.counts, labels, options, path.with_name(CHECKPOINT))

    def save_and_say() -> None:
        try:
            save()
        except OSError as error:
            say(f"\ncannot write {path}: {error.strerror}; the last one stands")
        else:
            say(f"\nstored {path}; to go on, {_GO_ON}")

    if not (stored and stored.has_header(fit.settings, labels, options)):
        save()
    stored_at = monotonic()
    stored_work = fit.work_done
    with on_termination(save_and_say):
        try:
            for _ in batches:
                if fit.work_done > stored_work and monotonic() >= stored_at + seconds_between:
                    save()
                    stored_at = monotonic()
                    stored_work = fit.work_done
            if fit.work_done > stored_work:
                save()
        except (KeyboardInterrupt, ClusterError):
            save_and_say()
            raise
