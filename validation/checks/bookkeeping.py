"""A sampler's list of its tables against its counts of them, after every update.

A stale list changes only which cells are kept, which a statistical check hardly sees.
"""

from functools import partial

import numpy as np

from nbfa_fast import Hyperparameters, LiveAtoms, SparseCounts, State
from nbfa_ref.samplers import Sampler

from ..mcmc_tests.outcome import FAIL, PASS, Outcome
from ..mcmc_tests.sequential import Run
from ..subjects.backend import Backend
from ..subjects.builtin import update_name
from .check import Check

_SWEEPS, _FACTORS = 6, 12


def _adds_up(state: State, data: SparseCounts) -> bool:
    for counts, row in [(state.tables_vk, data.covariate), (state.tables_jk, data.sample)]:
        listed = np.zeros_like(counts)
        np.add.at(listed, (row[state.table_cell], state.table_factor), 1)
        if not np.array_equal(listed, counts):
            return False
    return True


def _test(backend: Backend, row: Sampler, run: Run) -> Outcome:
    rng, hyper = run.rng(), Hyperparameters(eta=0.5, truncation=LiveAtoms(2.0))
    data = SparseCounts.from_matrix(rng.poisson(1.5, (15, 9)))
    chain = backend.chain(row.model, row.name, data, hyper, _FACTORS, rng)
    state, updates = chain.state, chain.sampler.module.SWEEP * _SWEEPS
    for update in updates:
        state, name = chain.sampler.apply([update], state, rng), update_name(update)
        if not _adds_up(state, data):
            detail = f"after the update of {name}, the listed tables do not add up to their counts"
            return Outcome(FAIL, len(updates), detail=detail, culprits=(name,))
    return Outcome(PASS, len(updates))


def bookkeeping_check(backend: Backend, row: Sampler) -> Check:
    name = f"bookkeeping/{row.model}/{row.name}/{backend.name}"
    return Check(name, partial(_test, backend, row), statistical=False)
