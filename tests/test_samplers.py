"""State invariants of every sampler, on any counts. The gate tests their laws."""

import copy
import pickle
import pydoc
from dataclasses import fields

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from nbfa_fast import SparseCounts
from nbfa_ref import ExactTail, FixedK, GammaPrior, Hyperparameters, LiveAtoms, NewAtoms
from nbfa_ref.declarations import PFA, SAMPLERS
from nbfa_validation.nbfa.models.replicates import pack

every_sampler = pytest.mark.parametrize(
    ("model", "sampler"), [(model, sampler) for model in SAMPLERS for sampler in SAMPLERS[model]]
)
matrices = arrays(
    np.int64, array_shapes(min_dims=2, max_dims=2, max_side=4), elements=st.integers(0, 6)
)
COUNTS = np.array([[9, 0, 1, 0], [0, 0, 4, 0], [2, 0, 30, 1], [0, 0, 0, 0]])


class Driven:
    """A sampler's public functions, on its back end's own types."""

    def __init__(self, backend, model, sampler, counts, hyper, seed=0):
        self.backend = backend
        self.module = backend.sampler(model, sampler)
        self.hyper = hyper
        self.data = self.native(counts)
        self.rng = np.random.default_rng(seed)
        self.state = self.module.initial_state(self.data, hyper, 3, self.rng)

    def native(self, counts):
        return SparseCounts.from_matrix(counts) if self.backend.name == "fast" else counts

    def sweep(self):
        self.state = self.module.step(self.state, self.data, self.hyper, self.rng)


def parts(chain):
    state = chain.state if chain.backend.name == "fast" else pack([chain.state])
    return {field.name: getattr(state, field.name) for field in fields(state)}


@every_sampler
@settings(max_examples=20)
@given(
    counts=matrices,
    truncation=st.sampled_from([FixedK(3), NewAtoms(4), ExactTail(), LiveAtoms(), LiveAtoms(3.0)]),
    eta=st.sampled_from([0.005, 2.0, GammaPrior(2.0, 3.0)]),
    seed=st.integers(0, 100),
)
def test_state_invariants(backend, model, sampler, counts, truncation, eta, seed):
    hyper = Hyperparameters(eta=eta, gamma0=GammaPrior(2.0, 1.0), truncation=truncation)
    chain = Driven(backend, model, sampler, counts, hyper, seed)
    for _ in range(3):
        chain.sweep()
        s = parts(chain)
        by_factor = s["tables_jk"].sum(axis=0)
        assert (s["tables_vk"].sum(axis=0) == by_factor).all()
        assert ((s["top_tables"] > 0) == (by_factor > 0)).all()
        assert (s["top_tables"] <= by_factor).all()
        for tables, axis in [(s["tables_vk"].sum(axis=1), 1), (s["tables_jk"].sum(axis=1), 0)]:
            fewest = counts.sum(axis) if model == PFA else (counts > 0).sum(axis)
            assert (fewest <= tables).all() and (tables <= counts.sum(axis)).all()
        if s["phi"].size:
            assert s["phi"].sum(axis=0) == pytest.approx(1)
        if s["z"].size:
            assert set(s["z"]) == set(np.flatnonzero(by_factor))
        if truncation == FixedK(3):
            assert len(s["r"]) == 3
        elif truncation == NewAtoms(4) and s["phi"].size:
            later_changes = 3 if sampler == "focused" else 0  # its rounds fill and empty leaders
            assert abs(len(s["r"]) - np.count_nonzero(by_factor) - 4) <= later_changes


@every_sampler
@pytest.mark.parametrize("eta", [0.005, GammaPrior(0.01, 0.01)], ids=["small", "inferred"])
@pytest.mark.parametrize("counts", [COUNTS, 0 * COUNTS], ids=["counts", "zeros"])
@pytest.mark.parametrize(
    "truncation",
    [pytest.param(NewAtoms(), marks=pytest.mark.long), LiveAtoms()],
    ids=["K*", "live"],
)
def test_stays_finite_under_the_papers_priors(backend, model, sampler, eta, counts, truncation):
    chain = Driven(backend, model, sampler, counts, Hyperparameters(eta=eta, truncation=truncation))
    for _ in range(500 if backend.name == "fast" else 60):
        chain.sweep()
        assert all(np.isfinite(part).all() for part in parts(chain).values())


@every_sampler
def test_a_sweep_depends_on_its_arguments_alone(backend, model, sampler):
    chain = Driven(backend, model, sampler, COUNTS, Hyperparameters())
    chain.sweep()
    state = chain.state
    rng = copy.deepcopy(chain.rng)
    before = copy.deepcopy(parts(chain))
    chain.sweep()
    first = parts(chain)
    chain.state = state
    chain.rng = rng
    np.testing.assert_equal(parts(chain), before)
    chain.sweep()
    np.testing.assert_equal(parts(chain), first)


@every_sampler
def test_a_state_of_other_data_is_refused(backend, model, sampler):
    chain = Driven(backend, model, sampler, COUNTS, Hyperparameters())
    chain.data = chain.native(COUNTS[:, :2])
    with pytest.raises(ValueError, match="the state"):
        chain.sweep()


@every_sampler
def test_step_explains_itself_and_pickles(backend, model, sampler):
    module = backend.sampler(model, sampler)
    shown = pydoc.render_doc(module.step)
    assert all(f"{u.__name__}: {u.__doc__.splitlines()[0]}" in shown for u in module.SWEEP)
    assert pickle.loads(pickle.dumps(module.step)) is module.step


@every_sampler
def test_an_unknown_truncation_is_an_error(backend, model, sampler):
    chain = Driven(backend, model, sampler, COUNTS, Hyperparameters())
    object.__setattr__(chain.hyper, "truncation", "another")
    with pytest.raises(TypeError, match="knows no truncation 'another'"):
        chain.sweep()
