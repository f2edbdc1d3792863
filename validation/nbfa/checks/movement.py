"""A sampler that leaves a block where it is passes every invariance test. This check fails it."""

from collections.abc import Iterator

import numpy as np

from nbfa_fast import State
from nbfa_ref.declarations import PARTS, UPDATES
from nbfa_ref.types import Counts, Floats

from ...engine.outcome import FAIL, INCONCLUSIVE, PASS, Outcome
from ...engine.sequential import Run
from ..models.likelihood import Batch
from ..models.parts import chain_of_factor
from ..subjects.problem import NBFAProblem
from ..subjects.subject import Subject

LEAST_SHARE = 0.05
_LEAST_STRIDE = 0.01
_CONTINUOUS = [name for name, part in PARTS.items() if part.continuous]


def _fingerprints(state: State, part: str) -> tuple[Counts, Counts]:
    """Each value's replicate, and a key of both, to nine digits. Values near 0 or 1 recur by
    chance, and are left out."""
    values = np.abs(getattr(state, PARTS[part].fast_fields[0]))
    if PARTS[part].by_factor:
        chain = chain_of_factor(state)
    else:
        chain = np.arange(state.n_chains)
        values = values.T
    chain = np.broadcast_to(chain, values.shape)
    telling = (values > 1e-6) & (values < 1e6) & (np.abs(values - 1) > 1e-4)
    digits = np.round(np.log(values[telling]) * 1e9).astype(np.int64)
    return chain[telling], (chain[telling] << 36) + digits


def _values_moved(part: str, before: State, after: State) -> Counts:
    """(replicates,) whether none of a continuous part's values is left."""
    chain, old_keys = _fingerprints(before, part)
    _, new_keys = _fingerprints(after, part)
    n_values = np.bincount(chain, minlength=before.n_chains)
    n_left = np.bincount(chain[np.isin(old_keys, new_keys)], minlength=before.n_chains)
    return (n_values > 0) & (n_left == 0)


def _moved(problem: NBFAProblem, before: Batch, after: Batch) -> Iterator[tuple[str, Floats]]:
    """For each carried part, the replicates in which it moved. Relabelling is no move."""
    n = before.state.n_chains
    free = set(problem.subject.carries - problem.subject.held_constant)
    if not problem.regime.infers_eta:
        free.discard("eta")
    if problem.regime.fixed_k == 1:
        free.discard("z")
    for part in _CONTINUOUS:
        if part in free:
            yield part, _values_moved(part, before.state, after.state)
    chain = np.repeat(np.arange(n), before.data.lengths.sum(axis=1))
    neighbours = {"z": chain[1:] == chain[:-1], "b": before.data.place_in_cell[1:] > 0}
    for part, comparable in neighbours.items():
        if part in free:
            were_together = np.diff(getattr(before.state, part)) == 0
            are_together = np.diff(getattr(after.state, part)) == 0
            changed = chain[1:][comparable & (were_together != are_together)]
            yield part, np.bincount(changed, minlength=n) > 0


def _creeping(subject: Subject, before: State, after: State) -> Iterator[str]:
    """The continuous parts whose size, in nine replicates of ten, has all but stayed."""

    def size(state: State, part: str) -> Floats:
        squares = np.square(getattr(state, PARTS[part].fast_fields[0]))
        if PARTS[part].by_factor:
            by_factor = np.atleast_2d(squares).sum(axis=0)
            return np.bincount(chain_of_factor(state), by_factor, state.n_chains)
        return np.reshape(squares, (state.n_chains, -1)).sum(axis=1)

    for part in sorted(set(_CONTINUOUS) & (subject.carries - subject.held_constant)):
        old = size(before, part)
        new = size(after, part)
        strides = np.abs(np.log((new + 1e-300) / (old + 1e-300)))
        if 0 < np.quantile(strides, 0.9) < _LEAST_STRIDE:
            yield part


def _owners(subject: Subject, part: str) -> list[str]:
    """The subject's updates that should move the part. One that only revisits it comes second."""
    updates = [UPDATES[subject.model][name] for name in subject.updates]
    drawing = [update for update in updates if part in update.draws]
    afresh = [update for update in drawing if part not in update.given]
    return [update.name for update in afresh or drawing]


def movement(subject: Subject, run: Run) -> Outcome:
    """A continuous part has moved once none of its values is left."""
    n = subject.budget.movement_replicates
    shares = {}
    creeping: list[str] = []
    n_sweeps = max(subject.budget.burn_in // 10, 3)
    for regime in subject.varied_regimes:
        problem = NBFAProblem(subject, regime)
        rng = run.rng(regime.name)
        before = problem.draw(n, rng)
        after = problem.step(before, n_sweeps, rng)
        if subject.may_mix_slowly:
            creeping += _creeping(subject, before.state, after.state)
        for part, moved in _moved(problem, before, after):
            shares[part, regime.name] = float(moved.mean())
    (part, setting), least = min(shares.items(), key=lambda item: item[1])
    detail = f"{part} moved in {least:.0%} of {n:,} replicates with {setting}"
    if least >= LEAST_SHARE and creeping:
        detail = (
            f"{', '.join(creeping)} changed by less than {_LEAST_STRIDE:.0%} in {n_sweeps} "
            "sweeps, so a wrong update would pass the other checks. Take larger or more steps"
        )
        return Outcome(INCONCLUSIVE, n, detail=detail, culprits=tuple(creeping))
    if least >= LEAST_SHARE:
        return Outcome(PASS, n * len(subject.varied_regimes), detail=f"the least: {detail}")
    frozen = list(dict.fromkeys(name for (name, _), share in shares.items() if share < LEAST_SHARE))
    owners = [name for part in frozen for name in _owners(subject, part)]
    return Outcome(
        FAIL,
        n * len(subject.varied_regimes),
        detail=f"{detail}. Hardly updated in {n_sweeps} sweeps, wholly or in part: "
        + ", ".join(frozen),
        setting=setting,
        statistic=f"movement of {part}",
        effect=least,
        culprits=tuple(dict.fromkeys(owners or frozen)),
    )
