"""The gamma draws of a block of rows of Φ or Θ, in one call, as threads take turns in Python."""

import numpy as np

from nbfa_ref.types import Counts, Floats

from .arrays import add_to_rows, column_sums
from .compilation import kernel
from .gammas import replace_with_gammas
from .streams import Stream


@kernel
def draw_loadings(
    counts: Counts, prior: Floats, usual: float, out: Floats, stream: Stream
) -> Floats:
    """Of shapes `counts` (rows, F) + `prior` (F,). It returns the columns' sums."""
    add_to_rows(counts, prior, out)
    replace_with_gammas(out.reshape(-1), stream, usual)
    return column_sums(out)


@kernel
def draw_scores(
    counts: Counts, prior: Floats, start: Counts, scale: Floats, out: Floats, stream: Stream
) -> None:
    """Of the same shapes, with each segment of columns times its `scale` (rows, segments)."""
    add_to_rows(counts, prior, out)
    replace_with_gammas(out.reshape(-1), stream)
    for row in range(out.shape[0]):
        for segment in range(len(start) - 1):
            for k in range(np.uint64(start[segment]), np.uint64(start[segment + 1])):
                out[row, k] *= scale[row, segment]
