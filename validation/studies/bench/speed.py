"""The studies that time whole sweeps side by side."""

from collections.abc import Iterator
from dataclasses import fields, replace
from functools import partial

import numpy as np

from nbfa_fast import LiveAtoms, NewAtoms, State
from nbfa_fast.common.cells import factor_rates
from nbfa_ref.declarations import HGNBP, REGISTRY, SAMPLERS, Sampler

from .baseline import BASELINE
from .measures import PAPERS_NEW_ATOMS, SUMMARIES, summaries
from .peers import tomotopy_peers, warp_peer
from .timing import TIMES, Contender, Figure, interleave, repeated, seconds_per_sweep
from .warp import warp_can_fit
from .workload import OUR_DEFAULT, Workload

_REFERENCE_BURN_IN = 2


def _name(row: Sampler) -> str:
    return f"{row.model} {row.name}"


def adaptive_sweeps(work: Workload) -> Iterator[Figure]:
    """Our default sampler and the baseline's, as K adapts from the same start."""
    name = _name(OUR_DEFAULT)
    chain = work.chain(OUR_DEFAULT, truncation=LiveAtoms())
    contenders: dict[str, Contender] = {name: chain.sweep}
    if work.baseline:
        old = work.baseline_chain(adaptive=True)
        contenders[BASELINE] = old.sweep
    seconds = interleave(contenders, work.rounds)
    last = {name: summaries(chain.state)}
    if work.baseline:
        last[BASELINE] = old.summaries()
        ratio = seconds[BASELINE] / seconds[name]
        yield Figure.of(f"adaptive K: {name} against {BASELINE}", TIMES, ratio)
    for whose, values in seconds.items():
        n_active = last[whose][SUMMARIES.index("K⁺")]
        yield Figure.of(f"adaptive K: a sweep of {whose}", "ms", 1e3 * values)
        yield Figure.of(f"adaptive K: factors in use, {whose}", "", [n_active])


def against_peers(work: Workload) -> Iterator[Figure]:
    lda, hdp, hdp_model = tomotopy_peers(work)
    default = _name(OUR_DEFAULT)
    rows = dict.fromkeys([OUR_DEFAULT, *(work.samplers or REGISTRY)])
    chains = {_name(row): work.chain(row) for row in rows}
    ours = {name: chain.sweep for name, chain in chains.items()}
    # Those of the main ratios run next to each other.
    first: dict[str, Contender] = {"tomotopy LDA": lda, default: ours[default]}
    if work.baseline:
        first[BASELINE] = work.baseline_chain().sweep
    if warp_can_fit(work.data, work.factors):
        first["topica WarpLDA"] = warp_peer(work)
    seconds = interleave({**first, **ours, "tomotopy HDP": hdp}, work.rounds)
    for other in ("tomotopy LDA", BASELINE, "topica WarpLDA", "tomotopy HDP"):
        if other not in seconds:
            continue
        for name in ours:
            ratio = seconds[other] / seconds[name]
            yield Figure.of(f"{name} against {other.split()[-1]}", TIMES, ratio)
    if work.baseline:
        ratio = seconds["tomotopy LDA"] / seconds[BASELINE]
        yield Figure.of(f"{BASELINE} against LDA", TIMES, ratio)
    for name, values in seconds.items():
        yield Figure.of(f"a sweep of {name}", "ms", 1e3 * values)
    yield Figure.of("topics in use, tomotopy HDP", "", [hdp_model.live_k])
    for name, chain in chains.items():
        yield Figure.of(f"factors in use, {name}", "", [(chain.state.top_tables > 0).sum()])
    if work.baseline:
        yield from adaptive_sweeps(work)


def two_threads(work: Workload) -> Iterator[Figure]:
    one = work.chain(work.first_sampler, threads=1)
    two = work.chain(work.first_sampler, threads=2)
    differing = sum(
        not np.array_equal(getattr(one.state, part.name), getattr(two.state, part.name))
        for part in fields(State)
    )
    contenders: dict[str, Contender] = {"one": one.sweep, "two": two.sweep}
    if work.baseline:
        contenders["old one"] = work.baseline_chain().sweep
        contenders["old two"] = work.baseline_chain(threads=2).sweep
    seconds = interleave(contenders, work.rounds)
    yield Figure.of("two threads against one", TIMES, seconds["one"] / seconds["two"])
    yield Figure.of("parts of their states that differ after the burn-in", "", [differing])
    if work.baseline:
        old = seconds["old two"]
        yield Figure.of(f"two threads against one, {BASELINE}", TIMES, seconds["old one"] / old)
        yield Figure.of(f"two threads against two of the {BASELINE}", TIMES, old / seconds["two"])


def against_reference(work: Workload) -> Iterator[Figure]:
    """The reference gets a short burn-in, as each of its sweeps takes seconds."""
    for row in work.samplers or SAMPLERS[HGNBP].values():
        slow = replace(work, burn_in=_REFERENCE_BURN_IN).chain(row, backend="ref")
        fast = work.chain(row)
        seconds = interleave({"ref": slow.sweep, "fast": fast.sweep}, min(work.rounds, 5))
        name = _name(row).removeprefix(f"{HGNBP} ")
        yield Figure.of(f"{name} against the reference", TIMES, seconds["ref"] / seconds["fast"])


def by_update(work: Workload) -> Iterator[Figure]:
    """Each update's share, and the distance to the limit: one pass over the φθ products."""
    chain = work.chain(work.first_sampler)
    names = [update.__name__.removeprefix("sample_") for update in chain.sampler.sweep]
    has_products = {"phi", "theta"} <= work.first_sampler.carries
    one_pass = repeated(factor_rates, chain.state, chain.state.theta, work.data)
    if has_products:
        one_pass(1)  # compiles it
    seconds = np.empty((work.rounds, len(names)))
    limit = np.empty(work.rounds)
    states = chain.sampler.states(chain.state, work.rounds, chain.rng)
    for sweep in range(work.rounds):
        next(states)  # the state before the first update
        for step in range(len(names)):
            seconds[sweep, step] = seconds_per_sweep(lambda _: next(states), 1)
        if has_products:
            limit[sweep] = seconds_per_sweep(one_pass, 1)
    whole = seconds.sum(axis=1)
    for name, own in zip(names, seconds.T, strict=True):
        yield Figure.of(f"share of {name}", "%", 100 * own / whole)
    yield Figure.of("a sweep", "ms", 1e3 * whole)
    if has_products:
        yield Figure.of("one pass over the φθ products", "ms", 1e3 * limit)
        # The first update is the one that passes over the cells.
        yield Figure.of(f"time of {names[0]}, in such passes", TIMES, seconds[:, 0] / limit)
        yield Figure.of("time of a sweep, in such passes", TIMES, whole / limit)


def _against_new_atoms(work: Workload, row: Sampler) -> Iterator[Figure]:
    name = _name(row)
    paper = f"K* = {PAPERS_NEW_ATOMS}"
    chains = {
        "exact": work.chain(row, truncation=LiveAtoms()),
        paper: work.chain(row, truncation=NewAtoms(PAPERS_NEW_ATOMS)),
    }
    # The means over each turn.
    active_factors: dict[str, list[float]] = {kind: [] for kind in chains}
    live_atoms: dict[str, list[float]] = {kind: [] for kind in chains}

    def turn(kind: str, n_sweeps: int) -> float:
        chain = chains[kind]
        n_active = 0
        n_live = 0
        before = chain.seconds
        for _ in range(n_sweeps):
            chain.sweep()
            n_active += int(np.count_nonzero(chain.state.top_tables))
            n_live += int(np.count_nonzero(chain.state.live))
        active_factors[kind].append(n_active / n_sweeps)
        live_atoms[kind].append(n_live / n_sweeps)
        return chain.seconds - before

    seconds = interleave({kind: partial(turn, kind) for kind in chains}, work.rounds)
    timed = slice(-work.rounds, None)  # the first turn only sets the length of the others
    cost = {kind: seconds[kind] / np.maximum(active_factors[kind][timed], 1) for kind in chains}
    ratio = cost["exact"] / cost[paper]
    yield Figure.of(f"{name}: exact against {paper}, for each active factor", TIMES, ratio)
    for kind in chains:
        yield Figure.of(f"{name}, {kind}: a sweep", "ms", 1e3 * seconds[kind])
        yield Figure.of(f"{name}, {kind}: active factors", "", active_factors[kind][timed])
    yield Figure.of(f"{name}, exact: live atoms", "", live_atoms["exact"][timed])


def cost_of_exactness(work: Workload) -> Iterator[Figure]:
    """A sweep under `LiveAtoms` against one under K* = 20, for each sampler that lists atoms.

    Both chains start from K factors. They settle at different numbers, so each turn's time is
    divided by its mean number of active factors. A ratio above 1 means that exactness costs more.
    """
    for row in work.samplers or REGISTRY:
        if "atoms" in row.carries:
            yield from _against_new_atoms(work, row)
