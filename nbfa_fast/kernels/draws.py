"""Single draws. Every sampler and every class in `distributions` goes through these."""

import math

from nbfa_ref.types import Floats

from .compilation import inner_kernel
from .lanes import LANES, count_ones, lane_numbers, load, mask_bits
from .streams import Stream, uniform

# Skipping pays once fewer than one customer in this many opens a table.
SKIP_FROM = 16


@inner_kernel
def _later_tables(seated: int, n: int, r: float, stream: Stream) -> int:
    """The tables of the customers from `seated` on, by thinning.

    None has a better chance than the first, so a geometric gap at that chance leads to a
    candidate, who opens a table in the ratio of his own chance to that one.
    """
    tables = 0
    while True:
        gap = -math.log(uniform(stream)) / math.log1p(r / seated)
        if not 0.0 <= gap < n - seated:
            return tables
        candidate = seated + int(gap)
        tables += uniform(stream) * (r + candidate) < r + seated
        seated = candidate + 1


@inner_kernel
def crt(n: int, r: float, stream: Stream) -> int:
    """Appendix B. The first customer opens a table even where r has underflowed to 0."""
    if n <= 1:
        return n
    tables = 1
    crowd = SKIP_FROM * (r + 1.0)
    asked = int(crowd) if crowd < n else n
    for seated in range(1, asked):
        tables += uniform(stream) * (r + seated) < r
    return tables + _later_tables(asked, n, r, stream) if asked < n else tables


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
