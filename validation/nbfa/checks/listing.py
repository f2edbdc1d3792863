"""Under `LiveAtoms` the fast path lists only some atoms' tables. That must change no draw."""

from collections.abc import Iterator
from dataclasses import fields, replace

import numpy as np
from scipy import special

from nbfa_fast import Hyperparameters, LiveAtoms, SparseCounts, State
from nbfa_ref.declarations import HGNBP, PARTS
from nbfa_ref.types import Counts

from ...engine.exact import Identity
from ..subjects.backend import Backend
from .large_counts import crt_by_customers

_LIST = PARTS["each_table"].fast_fields
_FACTORS = 20
_FAINT = 10
_SWEEPS = 25
_THRESHOLD = 3.0  # so that many atoms cross it


def _deep_counts() -> SparseCounts:
    """Cells of one token and of thousands, in several blocks. The last covariate is unseen."""
    rng = np.random.default_rng(0)
    means = rng.lognormal(0.0, 2.5, (600, 1)) * rng.gamma(0.5, size=(600, 40))
    means[-1] = 0
    return SparseCounts.from_matrix(rng.poisson(means))


def _entries(state: State, factors: Counts) -> Counts:
    """The sorted entries of the list, on these factors."""
    entries = np.column_stack([getattr(state, name) for name in _LIST])
    entries = entries[np.isin(state.table_factor, factors)]
    return entries[np.lexsort(entries.T)]


def _same_as_with_whole_list(backend: Backend) -> Iterator[Identity]:
    data = _deep_counts()
    hyper = Hyperparameters(truncation=LiveAtoms(_THRESHOLD))
    sampler = backend.sampler(HGNBP, "compound-poisson")
    listing_all = (backend.sampler(HGNBP, "focused").sample_tables, *sampler.SWEEP[1:])
    rng = np.random.default_rng(0)
    whole_rng = np.random.default_rng(0)
    state = sampler.initial_state(data, hyper, _FACTORS, rng)
    # Some factors have large scores but only a few tables. So the forecast leaves them out wrongly,
    # and most of them are then held.
    phi = state.phi.copy()
    phi[:-1, :_FAINT] *= np.geomspace(5e-5, 1e-3, _FAINT)
    state = whole = replace(state, phi=phi)
    n_held = 0
    n_unlisted = 0
    for _ in range(_SWEEPS):
        state = sampler.step(state, data, hyper, rng)
        whole = sampler.step(whole, data, hyper, whole_rng, sweep=listing_all)
        for part in fields(State):
            if part.name not in _LIST:
                yield Identity(part.name, getattr(state, part.name), getattr(whole, part.name), 0.0)
        listed = np.union1d(state.table_factor, np.flatnonzero(~state.live))
        yield Identity("the list", _entries(state, listed), _entries(whole, listed), 0.0)
        n_held += int(np.count_nonzero(~state.live[state.table_factor]))
        n_unlisted += whole.table_count.sum() - state.table_count.sum()
    yield Identity("whether tables were held", n_held > 0, True)
    yield Identity("whether tables went unlisted", n_unlisted > 0, True)


def _chances_of_unlisted_atoms(backend: Backend) -> Iterator[Identity]:
    """Against the exact law of ℓ̃_·k, a sum of CRT variables."""
    rng = np.random.default_rng(0)
    n_atoms = 150
    r = 10 ** rng.uniform(-3, 1.5, n_atoms)
    holds = rng.random((30, n_atoms)) < rng.random(n_atoms)
    tables = holds * rng.geometric(10 ** rng.uniform(-1.3, 0, n_atoms), holds.shape)
    laws = []
    for k in range(n_atoms):
        law = np.ones(1)
        for n in tables[:, k]:
            law = np.convolve(law, crt_by_customers(n, r[k]))
        laws.append(law)
    atoms = np.arange(n_atoms)
    may_be_small = backend.module("kernels.listing").may_be_small
    for threshold, most in [(0.5, backend.module("common.tables").NEGLIGIBLE), (4.0, 1e-6)]:
        listed = may_be_small(tables, np.ones((1, 30)), r, 0 * atoms, atoms, threshold, most)
        unlisted = np.setdiff1d(atoms, listed)
        yield Identity("whether atoms went unlisted", len(unlisted) > 0, True)
        for k in unlisted:
            chance = laws[k] @ special.gammainc(np.arange(len(laws[k])), threshold)
            yield Identity(f"an unlisted atom's chance, over {most:.0e},", max(chance / most, 1), 1)


def listing_identities(backend: Backend) -> Iterator[Identity]:
    yield from _chances_of_unlisted_atoms(backend)
    yield from _same_as_with_whole_list(backend)
