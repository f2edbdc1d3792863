"""The two steps that `LiveAtoms` changes, each against its exact law (docs/models.md).

These need no joint draws, so they are as sharp for the reference as for the fast path.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special, stats

from nbfa_fast import Hyperparameters, LiveAtoms, SparseCounts, State
from nbfa_fast.fitting.chain import Chain
from nbfa_ref.declarations import UPDATES, Model, Sampler, update_name
from nbfa_ref.types import Counts, Floats, Rng

from ...engine.check import Check
from ...engine.chi_squared import binned, chi_squared
from ...engine.outcome import FAIL, Outcome
from ...engine.sequential import Probe, Run, judge
from ..models import oracles
from ..models.parts import listing_all
from ..subjects.backend import Backend
from .textbook import QUANTILES

_THRESHOLD = 0.8
_GAMMA0 = 6.5
_TOKENS = 4
_WEIGHTS = np.array([0.9, 0.35, 1.6, 0.2])
_LIVE = np.array([True, False, True, False])
_SEATINGS = [
    (np.array(b), dishes)
    for b in oracles.partitions(_TOKENS)
    for dishes in oracles.sequences(max(b) + 1, len(_WEIGHTS))
]
_TABLES = np.array([np.bincount(dishes, minlength=len(_WEIGHTS)) for _, dishes in _SEATINGS])
_CELLS = 20_000
_TAILS = 1500
_TABLES_PROBE = "the tables of a cell"


def _chain(backend: Backend, row: Sampler, counts: Counts, rng: Rng) -> Chain:
    hyper = Hyperparameters(truncation=LiveAtoms(_THRESHOLD))
    data = SparseCounts.from_matrix(counts)
    return backend.chain(row.model, row.name, data, hyper, len(_WEIGHTS), rng)


def _top_table_step(model: Model) -> list[str]:
    return [name for name, update in UPDATES[model].items() if update.draws == {"top_tables"}]


def _weight_step(model: Model) -> list[str]:
    """The updates that mark the live atoms."""
    return [name for name, update in UPDATES[model].items() if "live" in update.draws]


def _table_step(model: Model) -> list[str]:
    return [name for name, update in UPDATES[model].items() if update.deals_tokens]


def _apply(chain: Chain, state: State, names: list[str]) -> State:
    sweep = chain.sampler.module.SWEEP
    updates = [update for update in sweep if update_name(update) in names]
    return chain.sampler.apply(updates, state, chain.rng)


def _seating_law(model: Model) -> Floats:
    """Proposition 3: each table weighs Γ(n_t) times its dish's φθ. A PFA token sits alone."""
    sizes = np.array([special.gamma(np.bincount(b)).prod() for b, _ in _SEATINGS])
    allowed = (_TABLES.sum(axis=1) == _TOKENS) | (model.bursty)
    weights = sizes * allowed * (_WEIGHTS**_TABLES).prod(axis=1)
    return weights / weights.sum()


def _tables_after(backend: Backend, row: Sampler, n: int, rng: Rng) -> Counts:
    """n cells, each a sample of its own, are seated by that law and then take the table step."""
    chain = _chain(backend, row, np.full((1, n), _TOKENS), rng)
    chosen = rng.choice(len(_SEATINGS), n, p=_seating_law(row.model))
    places = np.repeat(np.arange(n * len(_WEIGHTS)), _TABLES[chosen].ravel())
    cell, factor = np.divmod(places, len(_WEIGHTS))
    z = np.array([dishes[b] for b, dishes in _SEATINGS])[chosen].ravel()
    theta = np.tile(_WEIGHTS, (n, 1))
    state = replace(chain.state, r=_WEIGHTS, theta=theta, live=_LIVE, z=z)
    state = listing_all(state, cell, factor)
    return _apply(chain, state, _table_step(row.model)).tables_jk


def _after_r(backend: Backend, row: Sampler, n: int, rng: Rng) -> Iterator[tuple[Floats, Counts]]:
    """r (c0 + q) and the live marks, after each of n updates of r from one active atom."""
    chain = _chain(backend, row, np.array([[1, 0]]), rng)
    state = _apply(chain, chain.state, _table_step(row.model) + _top_table_step(row.model))
    state = replace(state, gamma0=np.array([_GAMMA0]))
    # A chain starts with c0 = c_j = 1 and p_j = 1/2, and there are two samples.
    exposure = math.log1p(math.log(2)) if row.model.has_c else math.log(2)
    rate = 1 + 2 * exposure
    weight_step = _weight_step(row.model)
    for _ in range(n):
        after = _apply(chain, state, weight_step)
        yield after.r * rate, after.live


def _probes(backend: Backend, row: Sampler) -> list[Probe]:
    def new_live_atoms(n: int, rng: Rng) -> Counts:
        """−1 unless the live atoms are those above the threshold, less the last, which is a sum."""
        counts = []
        for r, live in _after_r(backend, row, n, rng):
            rightly_marked = (live == np.append(r[:-1] > _THRESHOLD, False)).all()
            counts.append(live[1:].sum() if rightly_marked else -1)
        return np.array(counts)

    def unused_mass(n: int, rng: Rng) -> Floats:
        return np.array([r[1:].sum() for r, _ in _after_r(backend, row, n, rng)])

    support, outcome = np.unique(_TABLES, axis=0, return_inverse=True)
    law = np.bincount(outcome.ravel(), _seating_law(row.model))
    tables = partial(chi_squared, partial(_tables_after, backend, row), support, law)
    # The Lévy measure puts γ0 E1(t) atoms above t.
    poisson = stats.poisson.pmf(np.arange(40), _GAMMA0 * special.exp1(_THRESHOLD))
    cuts = stats.gamma.ppf(QUANTILES, _GAMMA0)
    return [
        Probe(_TABLES_PROBE, _CELLS, tables),
        Probe(
            "the new live atoms",
            _TAILS,
            partial(chi_squared, new_live_atoms, np.arange(40), poisson),
        ),
        Probe("the unused mass", _TAILS, partial(binned, unused_mass, cuts, QUANTILES)),
    ]


def _test(backend: Backend, row: Sampler, run: Run) -> Outcome:
    outcome = judge(_probes(backend, row), run)
    if outcome.verdict != FAIL:
        return outcome
    updates = map(update_name, backend.sampler(row.model, row.name).SWEEP)
    if outcome.setting == _TABLES_PROBE:
        suspects = _table_step(row.model)
    else:
        suspects = _weight_step(row.model)
    return replace(outcome, culprits=tuple(name for name in updates if name in suspects))


def live_atoms_check(backend: Backend, row: Sampler) -> Check:
    name = f"live-atoms/{row.model}/{row.name}/{backend.name}"
    return Check(name, partial(_test, backend, row), probes=partial(_probes, backend, row))
