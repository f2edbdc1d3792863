"""§5.3: how the cost of a sweep at a fixed K grows with the factors and with the counts."""

from collections.abc import Iterator
from dataclasses import replace

from nbfa_fast import SparseCounts
from nbfa_fast.fitting.chain import Chain
from nbfa_ref.declarations import HGNBP, SAMPLERS

from .timing import TIMES, Figure, interleave
from .workload import PAPERS_SAMPLER, Workload

_HUGE_COUNT = 10**9


def _time_ratio(name: str, base: Chain, grown: Chain, rounds: int) -> Figure:
    seconds = interleave({"base": base.sweep, "grown": grown.sweep}, rounds)
    return Figure.of(f"{name}: time", TIMES, seconds["grown"] / seconds["base"])


def _tables_ratio(name: str, base: Chain, grown: Chain) -> Figure:
    ratio = grown.state.tables_jk.sum() / base.state.tables_jk.sum()
    return Figure.of(f"{name}: tables", TIMES, [ratio])


def complexity(work: Workload) -> Iterator[Figure]:
    matrix = work.data.to_matrix()

    base = work.chain(PAPERS_SAMPLER)
    grown = replace(work, factors=4 * work.factors).chain(PAPERS_SAMPLER)
    yield _time_ratio("4 × the factors", base, grown, work.rounds)

    heavier = work.with_data(SparseCounts.from_matrix(10 * matrix))
    base = work.chain(PAPERS_SAMPLER)
    grown = heavier.chain(PAPERS_SAMPLER)
    yield _time_ratio("10 × each count", base, grown, work.rounds)
    yield _tables_ratio("10 × each count", base, grown)
    blocked = SAMPLERS[HGNBP]["blocked"]
    base = work.chain(blocked)
    grown = heavier.chain(blocked)
    yield _time_ratio("10 × each count, regular blocked sampler", base, grown, work.rounds)

    matrix.data[0] = _HUGE_COUNT
    base = work.chain(PAPERS_SAMPLER)
    grown = work.with_data(SparseCounts.from_matrix(matrix)).chain(PAPERS_SAMPLER)
    yield _time_ratio("one cell of 10⁹", base, grown, work.rounds)
    yield _tables_ratio("one cell of 10⁹", base, grown)
    tokens_ratio = grown.sampler.train.n_tokens / work.data.n_tokens
    yield Figure.of("one cell of 10⁹: tokens", TIMES, [tokens_ratio])
