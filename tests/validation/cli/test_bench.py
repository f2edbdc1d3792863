"""`nbfa bench` measures what it says. No test here depends on how long anything takes."""

import json
import sys

import numpy as np
import pytest

from nbfa_validation.cli import bench
from nbfa_validation.cli.arguments import BENCH_STUDIES
from nbfa_validation.studies.bench import timing

SMALL = ("--factors=3", "--rounds=2", "--burn-in=2", "--mixing-sweeps=10")


@pytest.fixture(autouse=True)
def short_turns(monkeypatch):
    monkeypatch.setattr(timing, "_MOST_SWEEPS_PER_TURN", 1)


def test_contenders_take_turns_and_each_gets_its_own_time(monkeypatch):
    clock, order = [0.0], []
    monkeypatch.setattr(timing.time, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(timing, "_MOST_SWEEPS_PER_TURN", 50)

    def contender(name, cost):
        def run(n_sweeps):
            order.append(name)
            clock[0] += cost * n_sweeps

        return run

    seconds = timing.interleave({"a": contender("a", 0.01), "b": contender("b", 2.0)}, 3)
    assert "".join(order[2:]) == "abbaab"
    np.testing.assert_allclose([seconds["a"], seconds["b"]], [[0.01] * 3, [2.0] * 3])


def test_every_study_reports_figures(nbfa):
    assert list(bench.STUDIES) == BENCH_STUDIES
    nbfa("simulate", "--covariates=12", "--samples=6")
    studies = (f"--study={name}" for name in BENCH_STUDIES)
    status, out, err = nbfa("bench", "nbfa-simulation/counts.dat", *studies, *SMALL, "--json")
    assert status == 0, err
    figures = json.loads(out)["figures"]
    assert {figure["study"] for figure in figures} == set(BENCH_STUDIES)
    assert all(0 <= f["low"] <= f["median"] <= f["high"] < np.inf for f in figures)
    medians = {figure["name"]: figure["median"] for figure in figures}
    assert medians["parts of their states that differ after the burn-in"] == 0


def test_without_a_file_it_simulates_a_corpus(nbfa):
    status, out, err = nbfa("bench", "--study=updates", *SMALL)
    assert status == 0 and "share of phi" in out and "500 samples" in err


def test_a_missing_peer_gives_the_install_command(nbfa, monkeypatch):
    monkeypatch.setitem(sys.modules, "tomotopy", None)
    status, _, err = nbfa("bench")
    assert status == 2 and 'pip install ".[bench]"' in err
