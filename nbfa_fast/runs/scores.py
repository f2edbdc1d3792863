"""Scores the samples of a file, and shows the progress."""

from ..counts import SparseCounts
from ..fitting.fitted import Fitted
from ..fitting.progress import Progress
from ..fitting.scoring import Scores, score
from ..limits import require_memory
from ..parallel.blocks import cores

_BYTES_PER_SCORE = 32


def scores_of(model: Fitted, counts: SparseCounts, n_sweeps: int, threads: int | None) -> Scores:
    n_samples = counts.n_samples
    n_bytes = _BYTES_PER_SCORE * n_samples * len(model.r)
    require_memory(n_bytes, f"the scores of {n_samples:,} samples")
    progress = Progress(n_samples)

    def show(done: int) -> None:
        progress.show(done, f"scored {done:,}/{n_samples:,} samples")

    return score(model, counts, n_sweeps, threads or cores(), show)
