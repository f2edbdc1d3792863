"""The defaults of a fit, and which of its sweeps count."""

from dataclasses import asdict, astuple
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nbfa_fast import Hyperparameters, SparseCounts
from nbfa_fast.fitting.settings import PAPERS_PRIORS, Schedule, Settings
from nbfa_ref.declarations import DCMLDA, PFA
from nbfa_validation.nbfa.audit.own import requested
from nbfa_validation.nbfa.subjects.backend import Backend

DOCUMENTED = {
    "iterations": 1000,
    "burn_in": 500,
    "thin": 1,
    "eta": 0.05,
    "initial_factors": 100,
    "train_fraction": 1.0,
    "chains": 8,
    "seed": 0,
    "backend": "fast",
    "factors": None,
    "new_atoms": None,
    "start": "warm",
    "factors_from": "draws",
    **dict.fromkeys(PAPERS_PRIORS),
}


def test_the_defaults_are_the_documented_ones():
    assert {name: getattr(Settings, name) for name in DOCUMENTED} == DOCUMENTED
    chosen = {"model": "hgnbp-nbfa", "sampler": "compound-poisson"}
    assert asdict(Settings.chosen({})) == DOCUMENTED | chosen


def test_the_default_priors_are_the_papers_with_the_exact_truncation():
    settings = Settings(model=PFA, sampler="blocked")
    assert Hyperparameters() == settings.hyper == requested(settings)


@given(iterations=st.integers(1, 10**12))
def test_the_first_half_of_any_run_is_dropped(iterations):
    kept = Settings.chosen({"iterations": iterations}).kept
    assert kept == range(iterations // 2, iterations)


@given(iterations=st.integers(1, 10**6), more=st.integers(0, 10**6))
def test_a_few_draws_span_the_kept_sweeps_and_serve_any_longer_run(iterations, more):
    settings = Settings.chosen({"iterations": iterations})
    drawn = settings.drawn
    assert settings.burn_in < drawn[0] and drawn[-1] == iterations
    assert min(12, len(settings.kept)) <= len(drawn) <= 25
    longer = Settings.chosen({"iterations": iterations + more}).drawn
    assert {sweep for sweep in longer if sweep <= iterations} <= set(drawn)


def test_each_prior_reaches_its_own_variable():
    pairs = {name: (2.0 + i, 7.0 + i) for i, name in enumerate(PAPERS_PRIORS)}
    hyper = Settings.chosen({"eta": "infer", **pairs}).hyper
    for name, pair in pairs.items():
        assert astuple(getattr(hyper, name.removesuffix("_prior"))) == pair


@pytest.mark.parametrize("thin", [1, 2, 3])
def test_a_chain_that_strides_predicts_at_each_kept_sweep(rng, thin):
    data = SparseCounts.from_matrix([[2, 1], [0, 3]])
    for iterations, burn_in in product((9, 10, 11), range(5)):
        chain = Backend.named("fast").chain(DCMLDA, "collapsed", data, Hyperparameters(), 2, rng)
        schedule = Schedule(iterations=iterations, burn_in=burn_in, thin=thin)
        kept = [chain.sweeps for rates in chain.follow(schedule, thin) if rates is not None]
        after_burn_in = np.arange(burn_in + 1, iterations + 1)
        assert kept == after_burn_in[(after_burn_in - burn_in) % thin == 0].tolist()
