"""What `nbfa fit` and `nbfa transform` share in giving their results."""

import sys

from nbfa_fast.counts import SparseCounts, require_few_tokens
from nbfa_fast.dataset import as_names, examples
from nbfa_fast.fitting.fitted import Fitted
from nbfa_fast.fitting.progress import Progress
from nbfa_fast.fitting.scoring import score
from nbfa_fast.limits import InputError, require_memory
from nbfa_ref.types import Floats


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def scores_of(model: Fitted, counts: SparseCounts, n_sweeps: int, threads: int | None) -> Floats:
    progress = Progress(n_samples := counts.n_samples)
    require_memory(24 * n_samples * len(model.r), f"the scores of {n_samples:,} samples")
    if not model.settings.model.bursty:
        try:
            require_few_tokens(counts)
        except ValueError as error:
            raise InputError(str(error)) from None

    def show(done: int) -> None:
        progress.show(done, f"scored {done:,}/{n_samples:,} samples")

    return score(model, counts, n_sweeps, threads or 1, show).shares


def marks_note(marked: set[str]) -> str:
    return (
        f"a spreadsheet would run or alter {len(marked):,} of the names "
        f"({examples(as_names(sorted(marked)))}), so in CSV they start with an apostrophe; "
        "--exact-names leaves it out"
    )
