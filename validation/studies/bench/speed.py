"""The studies that time whole sweeps side by side."""

from collections.abc import Iterator
from dataclasses import fields, replace
from functools import partial

import numpy as np

from nbfa_fast import LiveAtoms, NewAtoms, State
from nbfa_ref.declarations import HGNBP, REGISTRY, SAMPLERS, Sampler
from nbfa_ref.hyperparameters import Truncation
from nbfa_ref.types import Floats

from .baseline import BASELINE
from .measures import PAPERS_NEW_ATOMS
from .peers import peers
from .timing import TIMES, Contender, Figure, interleave, seconds_per_sweep
from .workload import PAPERS_SAMPLER, Workload

_REFERENCE_BURN_IN = 2


def _name(row: Sampler) -> str:
    return f"{row.model} {row.name}"


def against_peers(work: Workload) -> Iterator[Figure]:
    lda, hdp, hdp_model = peers(work)
    paper = _name(PAPERS_SAMPLER)
    rows = dict.fromkeys([PAPERS_SAMPLER, *(work.samplers or REGISTRY)])
    chains = {_name(row): work.chain(row) for row in rows}
    ours = {name: chain.sweep for name, chain in chains.items()}
    # Those of the main ratios run next to each other.
    first: dict[str, Contender] = {"tomotopy LDA": lda, paper: ours[paper]}
    if work.baseline:
        first[BASELINE] = work.baseline_chain().sweep
    seconds = interleave({**first, **ours, "tomotopy HDP": hdp}, work.rounds)
    for other in ("tomotopy LDA", BASELINE, "tomotopy HDP"):
        for name in ours if other in seconds else ():
            ratio = seconds[other] / seconds[name]
            yield Figure.of(f"{name} against {other.removeprefix('tomotopy ')}", TIMES, ratio)
    if work.baseline:
        ratio = seconds["tomotopy LDA"] / seconds[BASELINE]
        yield Figure.of(f"{BASELINE} against LDA", TIMES, ratio)
    for name, values in seconds.items():
        yield Figure.of(f"a sweep of {name}", "ms", 1e3 * values)
    yield Figure.of("topics in use, tomotopy HDP", "", [hdp_model.live_k])
    for name, chain in chains.items():
        yield Figure.of(f"factors in use, {name}", "", [(chain.state.top_tables > 0).sum()])


def two_threads(work: Workload) -> Iterator[Figure]:
    one, two = (work.chain(work.first_sampler, threads=n) for n in (1, 2))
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
        seconds = interleave(
            {"ref": slow.sweep, "fast": work.chain(row).sweep}, min(work.rounds, 5)
        )
        name = _name(row).removeprefix(f"{HGNBP} ")
        yield Figure.of(f"{name} against the reference", TIMES, seconds["ref"] / seconds["fast"])


def by_update(work: Workload) -> Iterator[Figure]:
    chain = work.chain(work.first_sampler)
    updates = chain.sampler.sweep
    seconds = np.empty((work.rounds, len(updates)))
    states = chain.sampler.states(chain.state, work.rounds, chain.rng)
    for i, step in np.ndindex(seconds.shape):
        if not step:
            next(states)  # the state before the first update
        seconds[i, step] = seconds_per_sweep(lambda _: next(states), 1)
    shares = 100 * seconds / seconds.sum(axis=1, keepdims=True)
    for update, share in zip(updates, shares.T, strict=True):
        yield Figure.of(f"share of {update.__name__.removeprefix('sample_')}", "%", share)


def _against_new_atoms(work: Workload, row: Sampler) -> Iterator[Figure]:
    name = _name(row)
    paper = f"K* = {PAPERS_NEW_ATOMS}"
    truncations: dict[str, Truncation] = {"exact": LiveAtoms(), paper: NewAtoms(PAPERS_NEW_ATOMS)}
    chains = {k: work.chain(row, truncation=t) for k, t in truncations.items()}
    counted: dict[str, list[Floats]] = {kind: [] for kind in chains}

    def turn(kind: str, n_sweeps: int) -> float:
        chain = chains[kind]
        counts = np.zeros(2)
        before = chain.seconds
        for _ in range(n_sweeps):
            chain.sweep()
            counts += np.count_nonzero(chain.state.top_tables), np.count_nonzero(chain.state.live)
        counted[kind].append(counts / n_sweeps)
        return chain.seconds - before

    seconds = interleave({kind: partial(turn, kind) for kind in chains}, work.rounds)
    means = {kind: np.array(counts[-work.rounds :]) for kind, counts in counted.items()}
    cost = {kind: seconds[kind] / np.maximum(means[kind][:, 0], 1) for kind in chains}
    ratio = cost["exact"] / cost[paper]
    yield Figure.of(f"{name}: exact against {paper}, for each active factor", TIMES, ratio)
    for kind in chains:
        yield Figure.of(f"{name}, {kind}: a sweep", "ms", 1e3 * seconds[kind])
        yield Figure.of(f"{name}, {kind}: active factors", "", means[kind][:, 0])
    yield Figure.of(f"{name}, exact: live atoms", "", means["exact"][:, 1])


def cost_of_exactness(work: Workload) -> Iterator[Figure]:
    """A sweep under `LiveAtoms` against one under K* = 20, for each sampler that lists atoms.

    Both chains start from K factors. They settle at different numbers, so each turn's time is
    divided by its mean number of active factors. A ratio above 1 means that exactness costs more.
    """
    for row in work.samplers or REGISTRY:
        if "atoms" in row.carries:
            yield from _against_new_atoms(work, row)
