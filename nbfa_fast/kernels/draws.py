"""Single draws. Every sampler and every class in `distributions` goes through these."""

import math

from nbfa_ref.types import Floats

from .binomials import binomial
from .compilation import inner_kernel
from .lanes import LANES, count_ones, lane_numbers, load, mask_bits
from .streams import WIDTH, Stream, next_uniforms, uniform

_MOST_ASKED_ALONE = 6
_LARGEST_SQUARED = 2.0**500  # every customer opens a table long before this
# A run costs as much as asking this many customers in vectors.
_ASKS_PER_RUN = 768
# A run is so long that about this many of its customers are in doubt, which costs the least.
_IN_DOUBT = 4.0


@inner_kernel
def _tables_of_pairs(n_pairs: int, r: float, stream: Stream) -> int:
    """Of customers 1 and 2, 3 and 4, and so on. One uniform gives the sum of a pair's tables.

    Over (r + i)(r + i + 1), both open one with chance r², and some one with r (r + 2i + 1).
    """
    tables = 0
    seated = lane_numbers(r) * 2 + 1
    for done in range(0, n_pairs, LANES):
        present = (1 << min(n_pairs - done, LANES)) - 1
        weight = seated + r
        level = next_uniforms(stream) * weight * (weight + 1)
        tables += count_ones(mask_bits(level < r * r) & present)
        tables += count_ones(mask_bits(level < (weight + 1 + seated) * r) & present)
        seated = seated + 2 * LANES  # a vector of lanes has no +=
    return tables


@inner_kernel
def _tables_by_asking(n: int, r: float, stream: Stream) -> int:
    """Of the first n customers. Customer i, counted from 0, opens one with chance r / (r + i)."""
    tables = 1
    if n <= _MOST_ASKED_ALONE:
        for seated in range(1, n):
            tables += uniform(stream) * (r + seated) < r
        return tables
    if n % 2 == 0:
        tables += uniform(stream) * (r + n - 1) < r
    return tables + _tables_of_pairs((n - 1) // 2, min(r, _LARGEST_SQUARED), stream)


@inner_kernel
def _tables_of_run(first: int, length: int, r: float, stream: Stream) -> int:
    """Of consecutive customers, whose chances all lie between `low` and `low + width`.

    A customer whose uniform falls in that range is in doubt, and geometric gaps lead from one of
    those to the next. The other customers are all alike, so one binomial counts their tables.
    """
    end = first + length
    low = r / (r + end)
    width = low * length / (r + first)
    log_chance_of_no_doubt = math.log1p(-width)
    tables = 0
    n_alike = length
    seated = first
    while True:
        gap = math.log(uniform(stream)) / log_chance_of_no_doubt
        if not 0.0 <= gap < end - seated:
            return tables + binomial(n_alike, min(low / (1.0 - width), 1.0), stream)
        seated += int(gap)
        # The right side is his own chance less `low`.
        tables += uniform(stream) * width < low * (end - seated) / (r + seated)
        n_alike -= 1
        seated += 1


@inner_kernel
def crt(n: int, r: float, stream: Stream) -> int:
    """Appendix B. The first customer opens a table even where r has underflowed to 0.

    The time grows as √r ln n, where the tables grow as r ln n.
    """
    if n <= 1:
        return n
    if n <= _ASKS_PER_RUN:
        return _tables_by_asking(n, r, stream)
    if not 0.0 <= r < math.inf:
        raise FloatingPointError("the concentration of a CRT draw is negative or not finite")
    stretch = math.sqrt(_IN_DOUBT / r)  # a run's length, over r plus the customers before it
    seated = int(min(max(_ASKS_PER_RUN / stretch - r, WIDTH + 1), n))
    tables = _tables_by_asking(seated, r, stream)
    while seated < n:
        length = int(min(stretch * (r + seated) + 1, n - seated))
        tables += _tables_of_run(seated, length, r, stream)
        seated += length
    return tables


@inner_kernel
def crt_at_levels(n: int, r: float, levels: Floats, at: int, bound: float) -> tuple[int, bool]:
    """`crt` for n ≥ 1, a vector of customers at a time, from the n − 1 uniforms at levels[at:].

    It also says whether any customer's choice would turn on an error of `bound` in r.
    """
    tables = 1
    close = 0
    seated = lane_numbers(r) + 1
    for asked in range(0, max(n - 1, 1), LANES):
        present = (1 << min(n - 1 - asked, LANES)) - 1
        gap = load(levels, at + asked) * (seated + r) - r
        opens = mask_bits(gap < -bound)
        joins = mask_bits(gap > bound)
        tables += count_ones(opens & present)
        close |= present & ~(opens | joins)
        seated = seated + LANES  # a vector of lanes has no +=
    return tables, close != 0


@inner_kernel
def log_stick_remainder(gamma0: float, stream: Stream) -> float:
    """ln(1 − β) for β ~ Beta(1, γ0)."""
    return math.log(uniform(stream)) / gamma0
