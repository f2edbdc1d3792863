"""How many sweeps of each kind score a sample. None of these choices changes the posterior."""

from .compilation import inner_kernel
from .lanes import LANES

MOST_SHORT = 7  # sweeps in a round
# A short sweep is over-relaxed, so it counts as this many of the paper's.
WORTH_OF_SHORT = 1.5
SWEEPS_PER_REGROUPING = 8
SWEEPS_PER_STRETCH = 24
# A held score is drawn once in a round. Their share, times the round's sweeps, stays below this.
_MOST_HELD = 0.25
# More cells than this pin the large scores down. Most of the error then lies in which small ones
# are in use, and only a full sweep brings in a held factor.
_FEW_CELLS = 2 * LANES
_MOST_TOKENS_PER_CELL = 256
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
    return length <= _MOST_TOKENS_PER_CELL * n_cells


@inner_kernel
def most_short_sweeps(n_dropped: int, n_cells: int, n_factors: int) -> int:
    """In a round. If all the factors fit in a vector, a short sweep leaves none of them out."""
    most = min(MOST_SHORT, n_dropped // 2)
    if n_factors < LANES:
        return most
    return min(most, max(MOST_SHORT * _FEW_CELLS // n_cells, 1))


@inner_kernel
def short_sweeps_for(held: float, most: int) -> int:
    """How many a round has, if the held scores have this share."""
    if held * (most + 1) <= _MOST_HELD:
        return most
    return max(int(_MOST_HELD / held) - 1, 0)


@inner_kernel
def is_due(period: int, done: int, n_sweeps: int) -> bool:
    """Whether a period starts with one of the sweeps that follow those that are done."""
    return -done % period < n_sweeps
