"""One chain on a matrix of many blocks. The tiny models have many chains in each block instead."""

from collections.abc import Iterator
from dataclasses import fields, replace
from functools import partial

import numpy as np
from scipy import sparse

from nbfa_fast import FixedK, GammaPrior, Hyperparameters, LiveAtoms, SparseCounts, State
from nbfa_ref.declarations import HGNBP, PFA, Model
from nbfa_ref.types import Counts, Floats, Rng

from ...engine.check import Check, exact_check, sampled_check
from ...engine.chi_squared import chi_squared
from ...engine.exact import Identity
from ...engine.sequential import Probe
from ..models import oracles
from ..subjects.backend import Backend
from . import kernels, large_counts
from .forced import forced_identities
from .listing import listing_identities

_FACTORS = 83  # five vectors and a remainder
_SHAPES = ((1300, 500), (500, 1300))  # (V, J): blocks of covariates, and blocks of samples


def _counts(shape: tuple[int, int]) -> SparseCounts:
    rng = np.random.default_rng(0)
    counts = np.minimum(rng.zipf(2.2, shape), 500)
    return SparseCounts.from_matrix(np.where(rng.random(shape) < 0.03, counts, 0))


def _one_long_block() -> SparseCounts:
    """A block never splits a row. So with a covariate in every sample, it has over 2^16 cells."""
    n = 70_000
    count = np.random.default_rng(0).integers(1, 4, n)
    return SparseCounts.from_matrix(sparse.coo_array((count, (np.full(n, n), np.arange(n)))))


def _after_two_sweeps(
    backend: Backend, model: Model, sampler: str, data: SparseCounts, threads: int
) -> State:
    hyper = Hyperparameters(eta=GammaPrior(1.0, 1.0), truncation=LiveAtoms())
    rng = np.random.default_rng(0)
    chain = backend.chain(model, sampler, data, hyper, _FACTORS, rng)
    chain.sampler.threads = threads
    chain.sweep(2)
    return chain.state


def _same_on_threads(backend: Backend, model: Model, sampler: str) -> Iterator[Identity]:
    for data in map(_counts, _SHAPES):
        alone = _after_two_sweeps(backend, model, sampler, data, 1)
        for threads in (2, 5):
            shared = _after_two_sweeps(backend, model, sampler, data, threads)
            for part in fields(State):
                same = np.array_equal(getattr(shared, part.name), getattr(alone, part.name))
                yield Identity(f"the sameness of {part.name} on {threads} threads", same, 1.0)


def threads_check(backend: Backend, model: Model, sampler: str) -> Check:
    identities = partial(_same_on_threads, backend, model, sampler)
    return exact_check(f"threads/{model}/{sampler}/{backend.name}", identities, "threads")


def _listed_margins(backend: Backend) -> Iterator[Identity]:
    """The list of the tables must tell the same as their counts."""
    data = _one_long_block()
    hyper = Hyperparameters(truncation=LiveAtoms())
    chain = backend.chain(HGNBP, "focused", data, hyper, 3, np.random.default_rng(0))
    chain.sweep(2)
    state = chain.state
    by_cell = np.bincount(state.table_cell, state.table_count, len(data.count))
    yield Identity("each cell's listed tables", by_cell[state.table_cell], state.table_total)
    yield Identity("whether each cell has a table", by_cell > 0, True)
    by_sample = np.zeros_like(state.tables_jk)
    np.add.at(by_sample, (data.sample[state.table_cell], state.table_factor), state.table_count)
    yield Identity("the listed tables of each sample and factor", by_sample, state.tables_jk)


def _margins(backend: Backend) -> Iterator[Identity]:
    """In the PFA every token is a table, so no block may lose one or count it twice."""
    for data in map(_counts, _SHAPES):
        state = _after_two_sweeps(backend, PFA, "blocked", data, 2)
        counts = data.to_matrix()
        yield Identity("each covariate's tables", state.tables_vk.sum(axis=1), counts.sum(axis=1))
        yield Identity("each sample's tables", state.tables_jk.sum(axis=1), counts.sum(axis=0))
        yield Identity("each factor's tables", state.tables_vk.sum(0), state.tables_jk.sum(0))
        yield Identity("each factor's sum", state.phi.sum(axis=0), 1.0, 1e-12)
        rates = backend.model(PFA).model.poisson_rates(state, data, data)[0]
        dense = (state.phi @ state.theta.T)[data.covariate, data.sample]
        yield Identity("the rates, as a ratio,", rates / dense, 1.0, 1e-13)
    yield from _listed_margins(backend)


def _after_tables(
    backend: Backend, data: SparseCounts, phi: Floats, theta: Floats, rng: Rng
) -> State:
    sampler = backend.sampler(HGNBP, "compound-poisson")
    hyper = Hyperparameters(truncation=FixedK(phi.shape[1]))
    state = replace(sampler.initial_state(data, hyper, phi.shape[1], rng), phi=phi, theta=theta)
    tables = backend.model(HGNBP).updates.sample_tables
    return sampler.step(state, data, hyper, rng, sweep=(tables,))


def _same_in_64_bits(backend: Backend) -> Iterator[Identity]:
    """Moving a power of two from Φ to Θ changes no weight, but leaves every draw to 64 bits."""
    rng = np.random.default_rng(0)
    dense = SparseCounts.from_matrix(np.minimum(rng.zipf(1.6, (200, 150)), 60))
    # Many factors have many ends to be near. At a tiny scale, some weights are too small to keep.
    for data, n_factors, eta, scale in [
        (dense, 2000, 1.0, 1.0),
        (dense, 17, 0.05, 1.0),
        (dense, 40, 1.0, 2.0**-62),
        (dense, 40, 0.02, 1e-9),
        (_one_long_block(), 3, 1.0, 1.0),
    ]:
        phi = np.maximum(rng.gamma(eta, size=(data.n_covariates, n_factors)), 1e-100) * scale
        theta = rng.gamma(1.0, size=(data.n_samples, n_factors))
        shift = 2.0**80
        mixed = _after_tables(backend, data, phi, theta, np.random.default_rng(1))
        exact = _after_tables(backend, data, phi / shift, theta * shift, np.random.default_rng(1))
        for part in ("tables_vk", "tables_jk"):
            yield Identity(
                f"{part} with K = {n_factors}", getattr(mixed, part), getattr(exact, part), 0.0
            )


def _deal(
    backend: Backend, rows: Floats, count: int, by_covariate: bool, n: int, rng: Rng
) -> Counts:
    """n cells with the same two rows, each alone on the longer axis. Their tables, (n, K)."""
    size = max(n, 4)
    cells = sparse.coo_array((np.full(size, count), (np.arange(size), np.arange(size) % 3)))
    data = SparseCounts.from_matrix(cells if by_covariate else cells.T)
    own = np.tile(rows[0], (size, 1))
    other = np.tile(rows[1], (3, 1))
    if by_covariate:
        return _after_tables(backend, data, phi=own, theta=other, rng=rng).tables_vk[:n]
    return _after_tables(backend, data, phi=other, theta=own, rng=rng).tables_jk[:n]


def _table_probes(backend: Backend) -> list[Probe]:
    def dish(rows: Floats, by_covariate: bool, n: int, rng: Rng) -> Counts:
        return _deal(backend, rows, 1, by_covariate, n, rng).argmax(axis=1)

    def tables(rows: Floats, count: int, n: int, rng: Rng) -> Counts:
        return _deal(backend, rows, count, True, n, rng).sum(axis=1)

    fixed = np.random.default_rng(0)
    draws = 100_000
    probes = []
    for n_factors, eta in [
        (15, 1.0),
        (16, 1.0),
        (17, 1.0),
        (48, 0.3),
        (_FACTORS, 1.0),
        (200, 0.005),
    ]:
        rows = fixed.gamma([[eta], [2.0]], size=(2, n_factors))
        shares = rows.prod(axis=0) / rows.prod(axis=0).sum()
        draw = partial(dish, rows, n_factors % 2 == 0)
        law = partial(chi_squared, draw, np.arange(n_factors), shares)
        probes.append(Probe(f"a table's factor, with K = {n_factors} and η = {eta}", draws, law))
    rows = np.array([np.full(20, 0.25), np.arange(20) % 2 * 0.75])
    law = partial(chi_squared, partial(tables, rows, 150), np.arange(151), oracles.crt(150, 1.875))
    probes.append(Probe("the tables of 150 tokens", draws, law))
    return probes


def kernel_checks(backend: Backend) -> Iterator[Check]:
    fast = backend.package
    for name, identities in {
        "elementary": partial(kernels.elementary_functions, fast),
        "sfc64": partial(kernels.sfc64, fast),
        "hat": partial(large_counts.binomial_hat, fast),
        "listing": partial(listing_identities, backend),
        "margins": partial(_margins, backend),
        "scans": partial(forced_identities, backend),
        "rough": partial(_same_in_64_bits, backend),
    }.items():
        yield exact_check(f"kernel/{name}/{backend.name}", identities, name)
    for name, probes in {
        "streams": partial(kernels.stream_probes, fast),
        "gamma": partial(kernels.gamma_probes, fast),
        "mirror": partial(kernels.mirror_probes, fast),
        "crt": partial(large_counts.crt_probes, fast),
        "crowds": partial(large_counts.crowd_probes, fast),
        "binomial": partial(large_counts.binomial_probes, fast),
        "tables": partial(_table_probes, backend),
    }.items():
        yield sampled_check(f"kernel/{name}/{backend.name}", probes, name)
