"""What the gate leaves out of live atoms and the focused sampler: growth, movement and refusals."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from nbfa_fast import ExactTail, FixedK, GammaPrior, Hyperparameters, LiveAtoms, SparseCounts
from nbfa_fast.hgnbp import compound_poisson, focused
from nbfa_fast.parallel.bulk import crt_each
from nbfa_ref.declarations import HGNBP, PFA, REGISTRY
from nbfa_validation.nbfa.subjects.backend import Backend

# Twelve groups of samples, each with five covariates of its own.
BLOCKS = np.kron(np.eye(12, dtype=int), np.random.default_rng(0).poisson(2.0, (5, 4)))
DATA = SparseCounts.from_matrix(BLOCKS)


@pytest.mark.long
@pytest.mark.parametrize(
    "row", [r for r in REGISTRY if "atoms" in r.carries], ids=lambda r: r.module
)
def test_chains_grow_from_one_factor_about_as_under_the_exact_tail(row, rng):
    sampler = Backend.named("fast").sampler(row.model, row.name)
    n_chains = 96
    data = SparseCounts._from_stack(np.tile(BLOCKS.T, (n_chains, 1, 1)))

    def gained(truncation):
        hyper = Hyperparameters(eta=0.05, gamma0=GammaPrior(1.0, 1.0), truncation=truncation)
        state = sampler.initial_state(data, hyper, 1, rng)
        for _ in range(150):
            state = sampler.step(state, data, hyper, rng)
        return np.count_nonzero(state.top_tables) - n_chains

    assert gained(LiveAtoms()) > gained(ExactTail()) / 2 > 0


def test_the_extra_rounds_move_the_four_largest_factors_and_no_other(backend, rng):
    hyper = Hyperparameters(eta=1.0, truncation=FixedK(7))
    chain = backend.chain(HGNBP, "focused", DATA, hyper, 7, rng)
    chain.sweep(2)
    before = chain.state
    after = chain.sampler.apply([chain.sampler.module.sample_leading_factors], before, rng)
    moved = (after.tables_vk != before.tables_vk).any(axis=0)
    assert set(np.flatnonzero(moved)) == set(np.argsort(before.r)[-4:])
    assert set(np.argsort(after.r)[-4:]) == set(np.flatnonzero(moved))
    assert (after.r != before.r)[moved].any() and (after.r == before.r)[~moved].all()


@pytest.mark.parametrize("part", ["table_cell", "table_factor"])
def test_a_damaged_list_of_tables_is_refused(part, rng):
    hyper = Hyperparameters(truncation=LiveAtoms())
    state = focused.step(focused.initial_state(DATA, hyper, 5, rng), DATA, hyper, rng)
    damaged = replace(state, **{part: getattr(state, part) + 10**6})
    for update in (focused.sample_tables, focused.sample_leading_factors):
        with pytest.raises(ValueError, match="of other data"):
            focused.step(damaged, DATA, hyper, rng, sweep=[update])


def test_a_large_crt_refuses_a_weight_that_is_no_number(rng):
    with pytest.raises(FloatingPointError, match="not finite"):
        crt_each(np.full(2, 10**7), np.full(2, np.nan), rng)


def test_an_atom_that_turns_small_without_a_list_stops_the_chain(rng):
    hyper = Hyperparameters(truncation=LiveAtoms())
    state = compound_poisson.initial_state(DATA, hyper, 2, rng)
    state = compound_poisson.step(state, DATA, hyper, rng, sweep=compound_poisson.SWEEP[:5])
    assert state.tables_jk.any(axis=0).all() and not state.table_cell.size
    all_small = Hyperparameters(truncation=LiveAtoms(1e6))
    with pytest.raises(ValueError, match="lacks a small atom's tables"):
        compound_poisson.step(state, DATA, all_small, rng, sweep=compound_poisson.SWEEP[5:])


@pytest.mark.parametrize("model, name", [(HGNBP, "compound-poisson"), (PFA, "blocked")])
def test_memory_follows_the_cells_and_not_the_tables(model, name, rng):
    def peak_and_tables(depth):
        data = SparseCounts.from_matrix(rng.poisson(depth, (200, 30)))
        hyper = Hyperparameters(truncation=LiveAtoms())
        chain = Backend.named("fast").chain(model, name, data, hyper, 10, rng)
        chain.sweep()
        tracemalloc.start()
        chain.sweep(3)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak, chain.state.tables_jk.sum()

    shallow_peak, few_tables = peak_and_tables(2)
    deep_peak, many_tables = peak_and_tables(2000)
    assert many_tables > 10 * few_tables
    assert deep_peak < 1.5 * shallow_peak
