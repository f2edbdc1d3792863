"""How the time and the memory of a chain with an adaptive K grow with the samples and the depth."""

import tracemalloc
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from nbfa_fast import LiveAtoms, SparseCounts
from nbfa_fast.fitting.chain import Chain

from .commands import fit_without_warm_up
from .processes import STATUS
from .timing import TIMES, Figure, interleave
from .workload import Workload

_GROWTH = 10
_TRACED_SWEEPS = 2


def _grown(work: Workload, *, samples: int = 1, depth: int = 1) -> Workload:
    """By these multiples. A simulation is drawn anew, and other counts are repeated or scaled."""
    if small := work.simulation:
        large = replace(small, samples=samples * small.samples, depth=depth * small.depth)
        return work.with_data(large.draw(np.random.default_rng(work.seed)))
    matrix = sparse.hstack([depth * work.data.to_matrix()] * samples)
    return work.with_data(SparseCounts.from_matrix(matrix))


def _chain(work: Workload) -> Chain:
    return work.chain(work.first_sampler, truncation=LiveAtoms())


def _peak_bytes(work: Workload) -> int:
    """Of all that a chain allocates, a copy of its data included."""
    matrix = work.data.to_matrix()
    short = replace(work, burn_in=_TRACED_SWEEPS)
    tracemalloc.start()
    try:
        _chain(short.with_data(SparseCounts.from_matrix(matrix)))
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def _size_of_job(chain: Chain) -> dict[str, int]:
    return {
        "non-zero cells": len(chain.sampler.train.count),
        "tables": int(chain.state.tables_jk.sum()),
        "factors in use": int(np.count_nonzero(chain.state.top_tables)),
    }


def _ratios(name: str, work: Workload, larger: Workload) -> Iterator[Figure]:
    larger.require_room_for_fit()
    base = _chain(work)
    grown = _chain(larger)
    seconds = interleave({"base": base.sweep, "grown": grown.sweep}, work.rounds)
    base_sizes = _size_of_job(base)
    grown_sizes = _size_of_job(grown)
    del grown  # before the next large chain is made
    yield Figure.of(f"{name}: time", TIMES, seconds["grown"] / seconds["base"])
    yield Figure.of(f"{name}: memory", TIMES, [_peak_bytes(larger) / _peak_bytes(work)])
    for what, size in grown_sizes.items():
        yield Figure.of(f"{name}: {what}", TIMES, [size / base_sizes[what]])
    yield Figure.of(f"{name}: a sweep", "ms", 1e3 * seconds["grown"])


def growth(work: Workload) -> Iterator[Figure]:
    work = work.from_default_start()
    yield from _ratios(f"{_GROWTH} × the depth", work, _grown(work, depth=_GROWTH))

    name = f"{_GROWTH} × the samples"
    more = _grown(work, samples=_GROWTH)
    yield from _ratios(name, work, more)
    if STATUS.exists():
        for what, megabytes in fit_without_warm_up(more).items():
            yield Figure.of(f"{name}: {what} of a fit", "MB", [megabytes])
