"""The refusal of a fit that is too large gives advice that works."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from nbfa_fast import SparseCounts, limits
from nbfa_fast.estimators import NBFA
from nbfa_fast.fitting.room import require_room
from nbfa_fast.fitting.settings import AS_IN_THE_PAPER, Settings
from nbfa_ref.declarations import HGNBP, PFA

DEEP = SparseCounts.from_matrix(np.full((300, 300), 100))
FEW_DEEP = SparseCounts.from_matrix(np.full((10_000, 15), 100))
WIDE = SparseCounts.from_matrix(np.ones((50_000, 1)))
HUGE = SparseCounts.from_matrix([[10**10]])
SMALL = SparseCounts.from_matrix([[3, 1]])
DEFAULT = Settings(model=HGNBP, sampler="focused", chains=1, **AS_IN_THE_PAPER)


@pytest.fixture(autouse=True)
def little_memory(monkeypatch):
    monkeypatch.setattr(limits, "memory_bytes", lambda: 10**8)


def refusal(data, settings):
    with pytest.raises(limits.InputError) as refused:
        require_room(data, settings)
    return str(refused.value)


@pytest.mark.parametrize(
    ("data", "chosen", "advised"),
    [
        (DEEP, {}, "sampler"),
        (DEEP, {"new_atoms": 20}, "sampler"),
        (DEEP, {"factors": 5, "chains": 2}, "sampler"),
        (FEW_DEEP, {"sampler": "compound-poisson", "initial_factors": 5}, "factors"),
        (WIDE, {"factors": 100}, "factors"),
        (WIDE, {"factors": 10, "chains": 8}, "chains"),
        (WIDE, {"factors": 10, "backend": "ref", "chains": 3}, "backend chains"),
        (WIDE, {"factors": 2, "chains": 10**400}, "chains"),
        (WIDE, {"factors": 30, "start": "warm"}, "factors"),
        (SMALL, {"initial_factors": 10**12}, "initial_factors"),
        (SMALL, {"iterations": 10**400, "burn_in": 10**400 // 2}, "iterations"),
        (SMALL, {"iterations": 10**9, "burn_in": 5000, "thin": 999}, "iterations burn_in thin"),
        (SMALL, {"new_atoms": 10**9}, "new_atoms"),
        (HUGE, {"sampler": "collapsed"}, "sampler"),
        (HUGE, {"model": PFA, "sampler": "collapsed"}, "sampler"),
    ],
)
def test_the_advice_makes_room(data, chosen, advised):
    settings = replace(DEFAULT, **chosen)
    flags = re.findall(r"--(\S+) (\S+)", refusal(data, settings))
    changes = {name.replace("-", "_"): int(x) if x.isdigit() else x for name, x in flags}
    assert list(changes) == advised.split()
    require_room(data, replace(settings, **changes))


def test_covariates_that_are_never_seen_or_too_many():
    one_cell = sparse.coo_array(([3], ([0], [0])), (10**7, 1))
    assert "--min-samples 1" in refusal(SparseCounts.from_matrix(one_cell), DEFAULT)
    assert "fewer samples" in refusal(SparseCounts.from_matrix(np.ones((10**6, 1))), DEFAULT)


def test_an_estimator_names_its_own_parameters():
    with pytest.raises(ValueError, match=r"n_chains=1, n_components=\d"):
        NBFA(100).fit(WIDE.to_matrix().T)


def test_a_default_fit_of_240_deep_samples_has_room_in_6_gb(monkeypatch):
    monkeypatch.setattr(limits, "memory_bytes", lambda: 6 * 10**9)
    deep = SparseCounts.from_matrix(np.full((20_000, 240), 150))
    require_room(deep, Settings.chosen({}))
    assert "--sampler compound-poisson" in refusal(deep, Settings.chosen({"sampler": "focused"}))
