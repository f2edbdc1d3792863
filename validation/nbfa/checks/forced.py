"""States that leave each token one choice. A scan that skips a token keeps every law, and only
fails to move it, so these show what the statistical checks cannot."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from nbfa_fast import FixedK, Hyperparameters, SparseCounts
from nbfa_ref.declarations import HGNBP, PFA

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


def forced_identities(backend: Backend) -> Iterator[Identity]:
    rng = np.random.default_rng(0)
    hyper = Hyperparameters(truncation=FixedK(_FACTORS))
    for data in _matrices():
        wanted = 1 + np.arange(data.n_samples) % 2  # each sample's only factor
        theta = _SURE * np.eye(_FACTORS)[wanted]
        lengths = data.lengths[0]
        for model, name, n_updates in [
            (HGNBP, "blocked", 2),
            (PFA, "blocked", 1),
            (HGNBP, "focused", 1),
        ]:
            chain = backend.chain(model, name, data, hyper, _FACTORS, rng)
            state = replace(chain.state, theta=theta, z=0 * chain.state.z)
            after = chain.sampler.apply(chain.sampler.sweep[:n_updates], state, rng)
            expected = theta / _SURE * lengths[:, None]
            yield Identity(
                f"the tables of {len(data.count)} cells in {name}", after.tables_jk, expected
            )
        chain = backend.chain(HGNBP, "collapsed", data, hyper, _FACTORS, rng)
        state = replace(chain.state, r=np.array([1.0, 1.0, _SURE]), z=0 * chain.state.z)
        after = chain.sampler.apply(chain.sampler.sweep[:1], state, rng)
        yield Identity(f"the seats of {len(data.count)} cells", after.tables_jk[:, 2], lengths)
