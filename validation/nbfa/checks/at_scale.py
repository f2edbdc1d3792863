"""The audit of each sampler on large matrices, as a fit runs it: under the paper's priors."""

from dataclasses import replace
from functools import partial

import numpy as np

from nbfa_ref.declarations import REGISTRY, UPDATES, Sampler

from ...engine.audit.ledger import FALSE_ALARMS_PER_UPDATE
from ...engine.check import Check
from ...engine.outcome import FAIL, INCONCLUSIVE, PASS, Outcome
from ...engine.sequential import ROUNDS, Run
from ..audit.own import audit_fit
from ..subjects.backend import Backend
from .corpora import shapes_for

# A gate has hundreds of audited updates, so a finding must recur on a fresh chain.
RECURRENCE_LEVEL = 1e-3
_SWEEPS = 2
_EFFORT = 0.01
_TALL = 1  # the turn of the matrix with many samples, and a very large cell


def _left_to_others(backend: Backend, row: Sampler, turn: int) -> set[str]:
    """The first sampler to run an update audits it on every matrix, and each later one on one.

    The matrices differ in their truncation too, so what draws or integrates out r takes them all.
    """
    own_turn = REGISTRY.index(row) % len(shapes_for(backend.name, row))
    if turn == own_turn:
        return set()
    repeated = (UPDATES[row.model][name] for name in backend.repeated_updates(row))
    return {update.name for update in repeated if "r" not in update.draws | update.voids}


def audit_at_scale(backend: Backend, row: Sampler, turn: int, run: Run) -> dict[str, Outcome]:
    shape = shapes_for(backend.name, row)[turn]
    rng = run.rng(turn)
    scale = ROUNDS[run.level][-1]
    fit = backend.fit(
        row,
        shape.counts(rng),
        iterations=_SWEEPS * scale,
        burn_in=0,
        train_fraction=0.97,
        seed=int(rng.integers(2**32)),
        **shape.options(turn + REGISTRY.index(row)),
    )
    fit.sampler.threads = 2
    chain = fit.chains[0]
    if chain.state.z.size and turn == _TALL:
        # A fit takes many sweeps to build a very large table.
        train = fit.sampler.train
        z = np.repeat(chain.state.z[train.token_start[:-1]], train.count)
        chain.state = replace(chain.state, z=z, b=np.zeros_like(z))
    left_out = _left_to_others(backend, row, turn) if run.level == "quick" else set()
    return audit_fit(fit, rng, _EFFORT * scale, in_the_gate=True, left_out=left_out)


def _recurs(again: Outcome) -> bool:
    return again.p_value is None or again.p_value <= RECURRENCE_LEVEL


def _test(backend: Backend, row: Sampler, run: Run) -> Outcome:
    outcomes: list[Outcome] = []
    untested: dict[str, str] = {}
    for turn, shape in enumerate(shapes_for(backend.name, row)):
        found = audit_at_scale(backend, row, turn, run)
        failed = {name: one for name, one in found.items() if one.verdict == FAIL}
        by_chance = all(one.p_value for one in failed.values())  # an impossible result has p = 0
        if failed and by_chance:
            again = audit_at_scale(backend, row, turn, run.within("confirmation"))
            failed = {name: one for name, one in failed.items() if _recurs(again[name])}
        if failed:
            first = next(iter(failed.values()))
            detail = f"with {shape}, {first.detail}"
            return replace(first, detail=detail, culprits=tuple(failed))
        untested |= {name: one.detail for name, one in found.items() if one.verdict == INCONCLUSIVE}
        outcomes += found.values()
    p_values = [one.p_value for one in outcomes if one.p_value is not None]
    return Outcome(
        PASS,
        sum(one.n for one in outcomes),
        p_value=min(1.0, min(p_values) * len(p_values)),
        detail="; ".join(f"the update of {name}: {why}" for name, why in untested.items()),
        noteworthy=bool(untested),
    )


def audit_check(backend: Backend, row: Sampler) -> Check:
    name = f"audit/{row.model}/{row.name}/{backend.name}"
    n_audits = len(shapes_for(backend.name, row)) * len(UPDATES[row.model])
    return Check(
        name,
        partial(_test, backend, row),
        statistical=False,
        cost=4.0,
        false_alarms=n_audits * FALSE_ALARMS_PER_UPDATE * RECURRENCE_LEVEL,
    )
