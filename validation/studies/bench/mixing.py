"""Effective samples per second of the hGNBP's samplers, with an adaptive K."""

import math
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from nbfa_fast import LiveAtoms, NewAtoms
from nbfa_fast.fitting.chain import Chain
from nbfa_fast.fitting.progress import Progress
from nbfa_ref.samplers import DEFAULT_SAMPLER, HGNBP, SAMPLERS
from nbfa_ref.types import Floats

from ..comparison.agreement import Estimate
from .baseline import BASELINE
from .baseline_child import PAPERS_NEW_ATOMS, SUMMARIES, summaries
from .timing import TIMES, Figure, in_turn
from .workload import PAPERS_SAMPLER, Workload

DEFAULT, _EXACT = "default", "/exact"
USUAL_CONTENDERS = (DEFAULT, *SAMPLERS[HGNBP])
CONTENDERS = (*USUAL_CONTENDERS, *(name + _EXACT for name in SAMPLERS[HGNBP]), BASELINE)
_MOST_SWEEPS_PER_TURN = 100
# Past these, an ESS says more of the number of chains than of the sampler.
_ROUGH_R_HAT, _ROUGH_ESS = 1.05, 100

Tracer = Callable[[int], Floats]  # a row for each of that many sweeps: seconds, then summaries


def _trace(chain: Chain, n_sweeps: int) -> Floats:
    rows = []
    for _ in range(n_sweeps):
        before = chain.seconds
        chain.sweep()
        rows.append([chain.seconds - before, *summaries(chain.state)])
    return np.array(rows)


def _tracer(contender: str, work: Workload) -> Tracer:
    if contender == BASELINE:
        return work.baseline_chain(adaptive=True).trace
    name = DEFAULT_SAMPLER[HGNBP] + _EXACT if contender == DEFAULT else contender
    truncation = LiveAtoms() if name.endswith(_EXACT) else NewAtoms(PAPERS_NEW_ATOMS)
    return partial(_trace, work.chain(name.removesuffix(_EXACT), truncation=truncation))


def _starts(work: Workload) -> list[Workload]:
    sizes = np.geomspace(2 * work.factors, max(1, work.factors / 20), work.chains)
    return [
        replace(work, factors=round(size), seed=work.seed + i, burn_in=1)
        for i, size in enumerate(sizes.tolist())
    ]


def kept_traces(work: Workload) -> dict[str, Floats]:
    """Each contender's (chains, kept sweeps, seconds and summaries)."""
    tracers = {
        (name, i): _tracer(name, start)
        for i, start in enumerate(_starts(work))
        for name in work.contenders
    }
    total = work.mixing_burn_in + work.mixing_sweeps
    length = min(_MOST_SWEEPS_PER_TURN, math.ceil(work.mixing_sweeps / work.rounds))
    traces = {name: np.empty((work.chains, total, 1 + len(SUMMARIES))) for name in work.contenders}
    progress = Progress(total)
    for turn, first in enumerate(range(0, total, length)):
        last = min(first + length, total)
        for name, i in in_turn(tracers, turn):
            traces[name][i, first:last] = tracers[name, i](last - first)
        progress.show(last, f"sweep {last}/{total} of {len(tracers)} chains")
    return {name: trace[:, work.mixing_burn_in :] for name, trace in traces.items()}


def _estimate(draws: Floats) -> Estimate:
    # ArviZ gives chains that never move the largest ESS.
    if not np.ptp(draws, axis=1).any():
        return Estimate(float(draws.mean()), float(draws.std()), math.nan, math.nan, 0.0)
    return Estimate.of("", draws)


def _if_finite(name: str, value: float) -> Iterator[Figure]:
    if math.isfinite(value):
        yield Figure.of(name, "", [value])


def _of_summary(name: str, draws: Floats, pooled: Estimate, seconds: Floats) -> Iterator[Figure]:
    yield from _if_finite(f"{name}: mean", pooled.mean)
    yield from _if_finite(f"{name}: Monte Carlo error", pooled.mcse)
    yield from _if_finite(f"{name}: R-hat", pooled.r_hat)
    yield Figure.of(f"{name}: pooled ESS", "", [pooled.ess])
    yield Figure.of(f"{name}: pooled ESS/s", "", [pooled.ess / seconds.sum()])
    alone = np.array([_estimate(chain[None]).ess for chain in draws])
    yield Figure.of(f"{name}: ESS", "", alone)
    yield Figure.of(f"{name}: ESS/s", "", alone / seconds)


def figures_of(traces: dict[str, Floats]) -> Iterator[Figure]:
    smallest = {}
    for name, trace in traces.items():
        seconds, *columns = np.moveaxis(trace, 2, 0)
        pooled = [_estimate(draws) for draws in columns]
        for summary, draws, estimate in zip(SUMMARIES, columns, pooled, strict=True):
            yield from _of_summary(f"{summary}, {name}", draws, estimate, seconds.sum(axis=1))
        yield Figure.of(f"a sweep of {name}", "ms", 1e3 * seconds.mean(axis=1))
        smallest[name] = min(estimate.ess for estimate in pooled) / seconds.sum()
        if not all(e.r_hat <= _ROUGH_R_HAT and e.ess >= _ROUGH_ESS for e in pooled):
            print(
                f"warning: the figures of {name} are rough, with an R-hat above {_ROUGH_R_HAT} or "
                f"a pooled ESS below {_ROUGH_ESS}; raise --mixing-sweeps",
                file=sys.stderr,
            )
    for name, rate in smallest.items():
        yield Figure.of(f"smallest pooled ESS/s, {name}", "", [rate])
    for other in (PAPERS_SAMPLER, BASELINE):
        if DEFAULT in smallest and smallest.get(other):
            ratio = smallest[DEFAULT] / smallest[other]
            yield Figure.of(f"smallest pooled ESS/s, {DEFAULT} against {other}", TIMES, [ratio])


def mixing(work: Workload) -> Iterator[Figure]:
    """Each contender runs several chains, which start from 2 K down to K / 20 factors.

    `default` is the default sampler under `LiveAtoms`, as is `NAME/exact` for any sampler. A bare
    NAME, and the baseline, list K* = 20 new atoms. That changes the posterior, so their means may
    differ from the exact ones by more than the Monte Carlo error.

    All the chains take turns, and only the kept sweeps are timed, without their summaries. The
    pooled ESS is ArviZ's bulk ESS of all the chains, over the seconds of all: it falls if they
    disagree. The plain ESS is that of each chain alone, which cannot see this.
    """
    return figures_of(kept_traces(work))
