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
from nbfa_ref.declarations import HGNBP, SAMPLERS
from nbfa_ref.types import Floats

from ..comparison.agreement import Estimate, import_arviz
from .baseline import BASELINE
from .measures import PAPERS_NEW_ATOMS, SUMMARIES, summaries
from .timing import TIMES, Figure
from .workload import PAPERS_SAMPLER, Workload

_PAPERS_DEFAULT = f"{PAPERS_SAMPLER.name} with K* = {PAPERS_NEW_ATOMS}"
_SWEEPS_PER_TURN = 50
_MOST_DROPPED = 5000  # of the first half of a chain
# Past these, an ESS says more of the number of chains than of the sampler.
_ROUGH_R_HAT = 1.05
_ROUGH_ESS = 100

Tracer = Callable[[int], Floats]  # a row for each of that many sweeps: seconds, then summaries


def _trace(chain: Chain, n_sweeps: int) -> Floats:
    rows = []
    for _ in range(n_sweeps):
        before = chain.seconds
        chain.sweep()
        rows.append([chain.seconds - before, *summaries(chain.state)])
    return np.array(rows)


def _tracers(work: Workload) -> dict[str, Tracer]:
    """The last is the yardstick."""
    rows = work.samplers or SAMPLERS[HGNBP].values()
    exact = {row.name: partial(_trace, work.chain(row, truncation=LiveAtoms())) for row in rows}
    if work.baseline:
        return {**exact, BASELINE: work.baseline_chain(adaptive=True).trace}
    paper = work.chain(PAPERS_SAMPLER, truncation=NewAtoms(PAPERS_NEW_ATOMS))
    return {**exact, _PAPERS_DEFAULT: partial(_trace, paper)}


def _starts(work: Workload) -> list[Workload]:
    sizes = np.geomspace(2 * work.factors, max(1, work.factors / 20), work.chains)
    return [
        replace(work, factors=round(size), seed=work.seed + i, burn_in=1)
        for i, size in enumerate(sizes.tolist())
    ]


def kept_traces(work: Workload) -> dict[str, Floats]:
    """Each one's (chains, kept sweeps, seconds and summaries)."""
    chains = [_tracers(start) for start in _starts(work)]
    names = list(chains[0])
    turns: dict[str, list[Floats]] = {name: [] for name in names}
    sweeps = dict.fromkeys(names, 0)
    share_done = dict.fromkeys(names, 0.0)
    if work.mixing_seconds:
        most_sweeps = sys.maxsize
    else:
        most_sweeps = work.mixing_sweeps + min(work.mixing_sweeps, _MOST_DROPPED)
    progress = Progress(1000)
    while min(share_done.values()) < 1:
        # The one furthest behind goes next, so that all are spread over the whole run.
        name = min(names, key=lambda name: share_done[name])
        length = min(_SWEEPS_PER_TURN, most_sweeps - sweeps[name])
        turn = np.array([tracers[name](length) for tracers in chains])
        turns[name].append(turn)
        sweeps[name] += length
        if work.mixing_seconds:
            seconds_per_chain = turn[..., 0].sum() / work.chains
            share_done[name] += seconds_per_chain / work.mixing_seconds
        else:
            share_done[name] = sweeps[name] / most_sweeps
        share = sum(min(1, part) for part in share_done.values()) / len(names)
        progress.show(int(progress.total * share), f"{share:.0%} of the sweeps")
    kept = {}
    for name in names:
        n_dropped = min(sweeps[name] // 2, _MOST_DROPPED)
        kept[name] = np.hstack(turns[name])[:, n_dropped:]
    return kept


def _estimate(draws: Floats) -> Estimate:
    # ArviZ gives chains that never move the largest ESS.
    if not np.ptp(draws, axis=1).any():
        return Estimate(
            mean=float(draws.mean()), sd=float(draws.std()), mcse=math.nan, r_hat=math.nan, ess=0.0
        )
    return Estimate.of("", draws)


def _is_reliable(estimate: Estimate) -> bool:
    return estimate.r_hat <= _ROUGH_R_HAT and estimate.ess >= _ROUGH_ESS


def _if_finite(name: str, value: float) -> Iterator[Figure]:
    if math.isfinite(value):
        yield Figure.of(name, "", [value])


def _of_summary(name: str, draws: Floats, pooled: Estimate, seconds: Floats) -> Iterator[Figure]:
    yield from _if_finite(f"{name}: mean", pooled.mean)
    yield from _if_finite(f"{name}: Monte Carlo error", pooled.mcse)
    yield from _if_finite(f"{name}: R-hat", pooled.r_hat)
    yield Figure.of(f"{name}: pooled ESS", "", [pooled.ess])
    yield Figure.of(f"{name}: pooled ESS/s", "", [pooled.ess / seconds.sum()])
    ess = import_arviz().ess
    alone = np.array([ess(chain[None]) if np.ptp(chain) else 0.0 for chain in draws])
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
        yield Figure.of(f"sweeps kept of each chain, {name}", "", [trace.shape[1]])
        smallest[name] = min(estimate.ess for estimate in pooled) / seconds.sum()
        if not all(_is_reliable(estimate) for estimate in pooled):
            print(
                f"warning: the figures of {name} are rough, with an R-hat above {_ROUGH_R_HAT} or "
                f"a pooled ESS below {_ROUGH_ESS}; run longer chains",
                file=sys.stderr,
            )
    for name, rate in smallest.items():
        yield Figure.of(f"smallest pooled ESS/s, {name}", "", [rate])
    yardstick, its_rate = smallest.popitem()
    if its_rate == 0:
        return
    for name, rate in smallest.items():
        yield Figure.of(
            f"smallest pooled ESS/s, {name} against {yardstick}", TIMES, [rate / its_rate]
        )


def mixing(work: Workload) -> Iterator[Figure]:
    """Each sampler under `LiveAtoms`, against the baseline or the paper, from far-apart starts.

    The pooled ESS is ArviZ's bulk ESS of all the chains, so it falls if they disagree. The plain
    ESS is that of each chain alone, which cannot see this.
    """
    return figures_of(kept_traces(work))
