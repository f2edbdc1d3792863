"""How the cost of a sweep grows with the samples, the factors and the counts."""

import tracemalloc
from collections.abc import Iterator
from dataclasses import replace

from scipy import sparse

from nbfa_fast import SparseCounts
from nbfa_fast.fitting.chain import Chain

from .speed import TIMES
from .timing import Figure, interleave
from .workload import Workload

_HUGE_COUNT = 10**9


def _time_ratio(name: str, base: Chain, grown: Chain, rounds: int) -> Figure:
    seconds = interleave({"base": base.sweep, "grown": grown.sweep}, rounds)
    return Figure.of(f"{name}: time", TIMES, seconds["grown"] / seconds["base"])


def _tables_ratio(name: str, base: Chain, grown: Chain) -> Figure:
    ratio = grown.state.tables_jk.sum() / base.state.tables_jk.sum()
    return Figure.of(f"{name}: tables", TIMES, [ratio])


def _peak_bytes(work: Workload) -> int:
    """Of all that a chain allocates, a copy of its data included."""
    matrix = work.data.to_matrix()
    tracemalloc.start()
    try:
        replace(work, data=SparseCounts.from_matrix(matrix), burn_in=2).chain()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def growth(work: Workload) -> Iterator[Figure]:
    matrix = work.data.to_matrix()

    more = replace(work, data=SparseCounts.from_matrix(sparse.hstack([matrix] * 10)))
    yield _time_ratio("10 × the samples", work.chain(), more.chain(), work.rounds)
    yield Figure.of("10 × the samples: memory", TIMES, [_peak_bytes(more) / _peak_bytes(work)])

    wider = replace(work, factors=4 * work.factors)
    yield _time_ratio("4 × the factors", work.chain(), wider.chain(), work.rounds)

    heavier = replace(work, data=SparseCounts.from_matrix(10 * matrix))
    base, grown = work.chain(), heavier.chain()
    yield _time_ratio("10 × each count", base, grown, work.rounds)
    yield _tables_ratio("10 × each count", base, grown)
    blocked = (work.chain("blocked"), heavier.chain("blocked"))
    yield _time_ratio("10 × each count, regular blocked sampler", *blocked, work.rounds)

    matrix.data[0] = _HUGE_COUNT
    base, grown = work.chain(), replace(work, data=SparseCounts.from_matrix(matrix)).chain()
    yield _time_ratio("one cell of 10⁹", base, grown, work.rounds)
    yield _tables_ratio("one cell of 10⁹", base, grown)
    yield Figure.of(
        "one cell of 10⁹: tokens", TIMES, [grown.sampler.train.n_tokens / work.data.n_tokens]
    )
