"""The defaults of a fit, and which of its sweeps count."""

from dataclasses import asdict
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nbfa_fast import Hyperparameters, SparseCounts
from nbfa_fast.fitting.settings import Schedule, Settings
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
    "chains": 1,
    "seed": 0,
    "backend": "fast",
    "factors": None,
    "new_atoms": None,
}


def test_the_defaults_are_the_documented_ones():
    assert {name: getattr(Settings, name) for name in DOCUMENTED} == DOCUMENTED
    assert asdict(Settings.chosen({})) == DOCUMENTED | {"model": "hgnbp-nbfa", "sampler": "focused"}


def test_the_default_priors_are_the_papers_with_the_exact_truncation():
    settings = Settings(model=PFA, sampler="blocked")
    assert Hyperparameters() == settings.hyper == requested(settings)


@given(iterations=st.integers(1, 10**12))
def test_the_first_half_of_any_run_is_dropped(iterations):
    kept = Settings.chosen({"iterations": iterations}).kept
    assert kept == range(iterations // 2, iterations)


@pytest.mark.parametrize("thin", [1, 2, 3])
def test_a_chain_that_strides_predicts_at_each_kept_sweep(rng, thin):
    data = SparseCounts.from_matrix([[2, 1], [0, 3]])
    for iterations, burn_in in product((9, 10, 11), range(5)):
        chain = Backend.named("fast").chain(DCMLDA, "collapsed", data, Hyperparameters(), 2, rng)
        schedule = Schedule(iterations=iterations, burn_in=burn_in, thin=thin)
        kept = [chain.sweeps for rates in chain.follow(schedule, thin) if rates is not None]
        after_burn_in = np.arange(burn_in + 1, iterations + 1)
        assert kept == after_burn_in[(after_burn_in - burn_in) % thin == 0].tolist()
