"""How the cost of a sweep grows with the samples, the factors and the counts."""

from collections.abc import Iterator
from dataclasses import replace

from scipy import sparse

from nbfa_fast import SparseCounts
from nbfa_fast.fitting.chain import Chain
from nbfa_ref.declarations import HGNBP, SAMPLERS

from .baseline import BASELINE
from .measures import peak_bytes
from .timing import TIMES, Contender, Figure, interleave
from .workload import Workload

_HUGE_COUNT = 10**9
_TRACED_SWEEPS = 2


def _time_ratio(name: str, base: Chain, grown: Chain, rounds: int) -> Figure:
    seconds = interleave({"base": base.sweep, "grown": grown.sweep}, rounds)
    return Figure.of(f"{name}: time", TIMES, seconds["grown"] / seconds["base"])


def _tables_ratio(name: str, base: Chain, grown: Chain) -> Figure:
    ratio = grown.state.tables_jk.sum() / base.state.tables_jk.sum()
    return Figure.of(f"{name}: tables", TIMES, [ratio])


def _peak_bytes(work: Workload) -> int:
    """Of all that a chain allocates, a copy of its data included."""
    matrix = work.data.to_matrix()
    short = replace(work, burn_in=_TRACED_SWEEPS)
    row = work.first_sampler
    return peak_bytes(lambda: replace(short, data=SparseCounts.from_matrix(matrix)).chain(row))


def _more_samples(work: Workload, more: Workload) -> Iterator[Figure]:
    name = "10 × the samples"
    contenders: dict[str, Contender] = {
        "base": work.chain(work.first_sampler).sweep,
        "grown": more.chain(more.first_sampler).sweep,
    }
    if work.baseline:
        contenders["old base"] = work.baseline_chain().sweep
        contenders["old grown"] = more.baseline_chain().sweep
    seconds = interleave(contenders, work.rounds)
    del contenders  # and with them the large chain, before the next one is made
    yield Figure.of(f"{name}: time", TIMES, seconds["grown"] / seconds["base"])
    yield Figure.of(f"{name}: memory", TIMES, [_peak_bytes(more) / _peak_bytes(work)])
    if work.baseline:
        work.baseline.forget_chains()
        old = seconds["old grown"]
        base_bytes = work.ask_baseline("peak_bytes", n_sweeps=_TRACED_SWEEPS)
        grown_bytes = more.ask_baseline("peak_bytes", n_sweeps=_TRACED_SWEEPS)
        yield Figure.of(f"{name}: time, {BASELINE}", TIMES, old / seconds["old base"])
        yield Figure.of(f"{name}: memory, {BASELINE}", TIMES, [grown_bytes / base_bytes])
        yield Figure.of(f"{name}: speed against {BASELINE}", TIMES, old / seconds["grown"])


def growth(work: Workload) -> Iterator[Figure]:
    matrix = work.data.to_matrix()

    more = replace(work, data=SparseCounts.from_matrix(sparse.hstack([matrix] * 10)))
    yield from _more_samples(work, more)

    wider = replace(work, factors=4 * work.factors)
    yield _time_ratio("4 × the factors", work.chain(), wider.chain(), work.rounds)

    heavier = replace(work, data=SparseCounts.from_matrix(10 * matrix))
    base = work.chain()
    grown = heavier.chain()
    yield _time_ratio("10 × each count", base, grown, work.rounds)
    yield _tables_ratio("10 × each count", base, grown)
    blocked = SAMPLERS[HGNBP]["blocked"]
    base = work.chain(blocked)
    grown = heavier.chain(blocked)
    yield _time_ratio("10 × each count, regular blocked sampler", base, grown, work.rounds)

    matrix.data[0] = _HUGE_COUNT
    base = work.chain()
    grown = replace(work, data=SparseCounts.from_matrix(matrix)).chain()
    yield _time_ratio("one cell of 10⁹", base, grown, work.rounds)
    yield _tables_ratio("one cell of 10⁹", base, grown)
    tokens_ratio = grown.sampler.train.n_tokens / work.data.n_tokens
    yield Figure.of("one cell of 10⁹: tokens", TIMES, [tokens_ratio])
