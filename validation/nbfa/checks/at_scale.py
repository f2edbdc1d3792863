"""The audit of each sampler on large matrices, as a fit runs it: under the paper's priors."""

from dataclasses import replace
from functools import partial

import numpy as np

from nbfa_ref.declarations import REGISTRY, Sampler

from ...engine.check import Check
from ...engine.outcome import FAIL, PASS, Outcome
from ...engine.sequential import ROUNDS, Run
from ..audit.own import audit_fit
from ..subjects.backend import Backend
from .corpora import shapes_for

# A gate has hundreds of audited updates, so a finding must recur on a fresh chain.
RECURRENCE_LEVEL = 1e-3
_SWEEPS = {"fast": 3, "ref": 2}
_EFFORT = 0.01


def audit_at_scale(backend: Backend, row: Sampler, turn: int, run: Run) -> dict[str, Outcome]:
    shape = shapes_for(backend.name, row)[turn]
    rng = run.rng(turn)
    scale = ROUNDS[run.level][-1]
    fit = backend.fit(
        row,
        shape.counts(rng),
        iterations=_SWEEPS[backend.name] * scale,
        burn_in=0,
        train_fraction=0.97,
        seed=int(rng.integers(2**32)),
        **shape.options(turn + REGISTRY.index(row)),
    )
    fit.sampler.threads = 2
    chain = fit.chains[0]
    if chain.state.z.size and turn == 1:  # a fit takes many sweeps to build a very large table
        train = fit.sampler.train
        z = np.repeat(chain.state.z[train.token_start[:-1]], train.count)
        chain.state = replace(chain.state, z=z, b=np.zeros_like(z))
    return audit_fit(fit, rng, _EFFORT * scale)


def _test(backend: Backend, row: Sampler, run: Run) -> Outcome:
    outcomes: list[Outcome] = []
    for turn, shape in enumerate(shapes_for(backend.name, row)):
        found = audit_at_scale(backend, row, turn, run)
        failed = {name: one for name, one in found.items() if one.verdict == FAIL}
        if failed and all(one.p_value for one in failed.values()):
            again = audit_at_scale(backend, row, turn, run.within("confirmation"))
            p_values = {name: again[name].p_value for name in failed}
            recurs = [n for n, p in p_values.items() if p is None or p <= RECURRENCE_LEVEL]
            failed = {name: failed[name] for name in recurs}
        if failed:
            first = next(iter(failed.values()))
            detail = f"with {shape}, {first.detail}"
            return replace(first, detail=detail, culprits=tuple(failed))
        outcomes += found.values()
    p_values_seen = [one.p_value for one in outcomes if one.p_value is not None]
    adjusted = min(1.0, min(p_values_seen) * len(p_values_seen))
    return Outcome(PASS, sum(one.n for one in outcomes), adjusted)


def audit_check(backend: Backend, row: Sampler) -> Check:
    name = f"audit/{row.model}/{row.name}/{backend.name}"
    return Check(name, partial(_test, backend, row), statistical=False, cost=4.0)
