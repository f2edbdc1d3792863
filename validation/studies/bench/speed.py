"""The studies that time whole sweeps side by side."""

from collections.abc import Iterator
from dataclasses import fields, replace

import numpy as np

from nbfa_fast import State
from nbfa_fast.extras import import_extra
from nbfa_fast.fitting.chain import Chain
from nbfa_ref.samplers import HGNBP, REGISTRY, SAMPLERS

from .peers import peers
from .timing import Figure, interleave, seconds_per_sweep
from .workload import Workload

TIMES = "×"
_REFERENCE_BURN_IN = 2


def against_peers(work: Workload) -> Iterator[Figure]:
    lda, hdp, hdp_model = peers(work)
    default = f"{HGNBP} compound-poisson"
    chains = {f"{row.model} {row.name}": work.chain(row.name, row.model) for row in REGISTRY}
    ours = {name: chain.sweep for name, chain in chains.items()}
    seconds = interleave({"tomotopy LDA": lda, **ours, "tomotopy HDP": hdp}, work.rounds)
    yield Figure.of(f"{default} against LDA", TIMES, seconds["tomotopy LDA"] / seconds[default])
    for name in ours:
        yield Figure.of(f"{name} against HDP", TIMES, seconds["tomotopy HDP"] / seconds[name])
    for name, values in seconds.items():
        yield Figure.of(f"a sweep of {name}", "ms", 1e3 * values)
    yield Figure.of("topics in use, tomotopy HDP", "", [hdp_model.live_k])
    for name, chain in chains.items():
        yield Figure.of(f"factors in use, {name}", "", [(chain.state.top_tables > 0).sum()])


def two_threads(work: Workload) -> Iterator[Figure]:
    one, two = work.chain(), work.chain(threads=2)
    differing = sum(
        not np.array_equal(getattr(one.state, part.name), getattr(two.state, part.name))
        for part in fields(State)
    )
    seconds = interleave({"one": one.sweep, "two": two.sweep}, work.rounds)
    yield Figure.of("two threads against one", TIMES, seconds["one"] / seconds["two"])
    yield Figure.of("parts of their states that differ after the burn-in", "", [differing])


def against_reference(work: Workload) -> Iterator[Figure]:
    """The reference gets a short burn-in, as each of its sweeps takes seconds."""
    for sampler in SAMPLERS[HGNBP]:
        slow = replace(work, burn_in=_REFERENCE_BURN_IN).chain(sampler, backend="ref")
        contenders = {"ref": slow.sweep, "fast": work.chain(sampler).sweep}
        seconds = interleave(contenders, min(work.rounds, 5))
        yield Figure.of(f"{sampler} against the reference", TIMES, seconds["ref"] / seconds["fast"])


def by_update(work: Workload) -> Iterator[Figure]:
    chain = work.chain()
    updates = chain.sampler.sweep
    seconds = np.empty((work.rounds, len(updates)))
    for i, step in np.ndindex(seconds.shape):
        chain.sampler.sweep = updates[step : step + 1]
        seconds[i, step] = seconds_per_sweep(chain.sweep, 1)
    shares = 100 * seconds / seconds.sum(axis=1, keepdims=True)
    for update, share in zip(updates, shares.T, strict=True):
        yield Figure.of(f"share of {update.__name__.removeprefix('sample_')}", "%", share)


def _summaries(chain: Chain) -> dict[str, float]:
    state = chain.state
    return {
        "K⁺": np.count_nonzero(chain.state.top_tables),
        "G(Ω)": state.r.sum() + state.r_star[0],
        "tables": state.tables_jk.sum(),
        "mean p": -np.expm1(state.log1m_p).mean(),
    }


def mixing(work: Workload) -> Iterator[Figure]:
    """Bulk ESS per second, over chains of adaptive K whose first half is dropped."""
    arviz, n_chains = import_extra("arviz", "bench"), 3
    rates: dict[str, list[float]] = {}
    for seed in range(work.seed, work.seed + n_chains):
        start = replace(work, seed=seed, burn_in=work.mixing_sweeps)
        chains = {sampler: start.chain(sampler, adaptive=True) for sampler in SAMPLERS[HGNBP]}
        seconds = dict.fromkeys(chains, 0.0)
        traces: dict[str, list[dict[str, float]]] = {sampler: [] for sampler in chains}
        for turn in np.array_split(np.arange(work.mixing_sweeps), work.rounds):
            for sampler, chain in chains.items():
                for _ in turn:
                    seconds[sampler] += seconds_per_sweep(chain.sweep, 1)
                    traces[sampler].append(_summaries(chain))
        for sampler, trace in traces.items():
            for name in trace[0]:
                values = np.array([row[name] for row in trace], dtype=float)
                # ArviZ gives a trace that never moves the largest ESS.
                ess = float(arviz.ess(values)) if np.ptp(values) else 0.0
                rates.setdefault(f"{name}, {sampler}: ESS", []).append(ess)
                rates.setdefault(f"{name}, {sampler}: ESS/s", []).append(ess / seconds[sampler])
    for name in sorted(rates):
        yield Figure.of(name, "", rates[name])
