"""How many sweeps of each kind score a sample. None of these choices changes the posterior."""

from .compilation import inner_kernel
from .lanes import LANES

MOST_SHORT = 7  # sweeps in a round
# A short sweep counts as this many of the paper's, and as so many more if it ends in a glide.
_WORTH_OF_SHORT = 1.5
_WORTH_OF_GLIDE = 4.5
# Where many factors share the tables, their dealing is much of the noise, and the means omit it.
_HELD_AMONG_MANY = 0.03
_GAIN_AMONG_MANY = 1.4
_SWEEPS_PER_GLIDE = 3
SWEEPS_PER_JUMP = 8  # a regrouping, and a stretch
# A held score is drawn once in a round. Their share, times the round's sweeps, stays below this.
_MOST_HELD = 0.25
_TABLES_PER_SHORT = 12
_FEW_CELLS = 2 * LANES
_FEWEST_TOKENS_PER_CELL = 3
# A full sweep costs about as much as visiting so many tokens, and so many more for each cell.
_TOKENS_PER_SWEEP = 2000
_TOKENS_PER_CELL = 24
# The burn-in, as a part of the sweeps.
_LEAST_BURN_IN = 0.03
_BURN_IN_PER_TOKEN = 1e-4
_FEWEST_DROPPED = 32


@inner_kernel
def burn_in(n_sweeps: int, length: int) -> int:
    """A sample with more tokens moves in smaller steps, and drops up to half of the sweeps."""
    wanted = (_LEAST_BURN_IN + _BURN_IN_PER_TOKEN * length) * n_sweeps
    return int(min(max(wanted, _FEWEST_DROPPED), n_sweeps // 2))


@inner_kernel
def has_few_tokens(length: int, n_cells: int) -> bool:
    """Whether it pays to visit each token, as the short sweeps and the stretch do."""
    return length <= _TOKENS_PER_SWEEP + _TOKENS_PER_CELL * n_cells


@inner_kernel
def most_short_sweeps(n_dropped: int, length: int, n_cells: int, n_factors: int) -> int:
    """In a round. Long rounds pay where the large scores drift, as with many tokens in few cells.

    Elsewhere, as in text, a glide gains little. Most of the error then lies in which small scores
    are in use, and only a full sweep brings in a held factor.
    """
    if n_factors < LANES:  # a short sweep leaves none of them out
        most = MOST_SHORT if n_cells <= _FEW_CELLS else _SWEEPS_PER_GLIDE
    elif length < _FEWEST_TOKENS_PER_CELL * n_cells:
        most = 1
    else:
        most = max(MOST_SHORT * _FEW_CELLS // n_cells, 1)
    return min(most, MOST_SHORT, n_dropped // 2)


@inner_kernel
def short_sweeps_for(held: float, n_tables: float, n_factors: int, most: int) -> int:
    """How many a round has, if the held scores have this share.

    With few tables and many factors, the error lies in which of the factors are in use.
    """
    if n_factors >= LANES:
        most = min(most, max(int(n_tables / _TABLES_PER_SHORT), 1))
    if held * (most + 1) <= _MOST_HELD:
        return most
    return max(int(_MOST_HELD / held) - 1, 0)


@inner_kernel
def glides(turn: int) -> bool:
    """Whether a round's short sweep ends in a glide. The first turn is 1, and never does."""
    return turn > 1 and turn % _SWEEPS_PER_GLIDE == 1


@inner_kernel
def worth_of_round(n_short: int, held: float) -> float:
    """In sweeps of the paper's sampler, if the held scores have this share."""
    worth = 1.0
    for turn in range(1, n_short + 1):
        worth += _WORTH_OF_SHORT + _WORTH_OF_GLIDE * glides(turn)
    return worth * _GAIN_AMONG_MANY if held > _HELD_AMONG_MANY else worth


@inner_kernel
def is_due(period: int, done: int, n_sweeps: int) -> bool:
    """Whether a period starts with one of the sweeps that follow those that are done."""
    return -done % period < n_sweeps
