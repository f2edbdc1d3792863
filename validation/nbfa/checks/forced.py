"""States that leave each token one choice. A scan that skips a token keeps every law, and only
fails to move it, so these show what the statistical checks cannot."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from nbfa_fast import FixedK, Hyperparameters, SparseCounts, State
from nbfa_ref.declarations import HGNBP, PFA, UPDATES, update_name

from ...engine.exact import Identity
from ..subjects.backend import Backend

_FACTORS = 3
_SURE = 1e30


def _matrices() -> Iterator[SparseCounts]:
    """Every number of cells up to two groups of them, and a row that overfills a block."""
    for n in range(1, 35):
        counts = np.where(np.arange(35) < n, np.arange(35) % 3 + 1, 0).reshape(5, 7)
        yield SparseCounts.from_matrix(counts.T if n % 2 else counts)
    n = 70_000
    yield SparseCounts.from_matrix(sparse.coo_array((np.ones(n), (np.full(n, n), np.arange(n)))))


def _after_the_tokens(chain: Any, state: State) -> State:
    """After those updates of the chain's sweep that give the tokens their factors."""
    declared = UPDATES[chain.sampler.row.model]
    updates = []
    for function in chain.sampler.sweep:
        update = declared[update_name(function)]
        if update.deals_tokens or update.seats_tokens:
            updates.append(function)
    return chain.sampler.apply(updates, state, chain.rng)


def forced_identities(backend: Backend) -> Iterator[Identity]:
    rng = np.random.default_rng(0)
    hyper = Hyperparameters(truncation=FixedK(_FACTORS))
    for data in _matrices():
        n_cells = len(data.count)
        lengths = data.lengths[0]
        only_factor = np.eye(_FACTORS)[1 + np.arange(data.n_samples) % 2]  # of each sample
        for model, name in [(HGNBP, "blocked"), (PFA, "blocked"), (HGNBP, "focused")]:
            chain = backend.chain(model, name, data, hyper, _FACTORS, rng)
            state = replace(chain.state, theta=_SURE * only_factor, z=np.zeros_like(chain.state.z))
            tables = _after_the_tokens(chain, state).tables_jk
            expected = only_factor * lengths[:, None]
            yield Identity(f"the tables of {n_cells} cells in {name}", tables, expected)
        chain = backend.chain(HGNBP, "collapsed", data, hyper, _FACTORS, rng)
        state = replace(chain.state, r=np.array([1.0, 1.0, _SURE]), z=np.zeros_like(chain.state.z))
        tables = _after_the_tokens(chain, state).tables_jk
        yield Identity(f"the seats of {n_cells} cells", tables[:, 2], lengths)
