"""Checks that share their screens find what they would find alone."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pytest

from nbfa_validation.engine.gate.running import run_checks
from nbfa_validation.engine.joint_checks import invariance_family
from nbfa_validation.engine.problem import pilot
from nbfa_validation.engine.statistics import Bounded
from nbfa_validation.engine.target import Setting, Source

REPLICATES = 9000


class Normals:
    """x ~ N(0, 1) and y ~ N(x, 1). The sampler redraws x given y."""

    def __init__(self, update=None, names=("x", "y", "residual")):
        self.update = update
        self.names = names
        self.drawn = 0

    @cached_property
    def bounded(self):
        return Bounded.fit(self.statistics(pilot(Normals())))

    def draw(self, n, rng):
        self.drawn += n
        x = rng.normal(size=n)
        return x, rng.normal(x)

    def step(self, batch, n_sweeps, rng):
        _, y = batch
        return self.update(y, rng), y

    def statistics(self, batch):
        x, y = batch
        values = {"x": x, "y": y, "residual": x - y / 2}
        return {name: values[name] for name in self.names}


@dataclass
class Sampler:
    problem: Normals
    source: Normals

    def invariance_settings(self):
        return [Setting("normals", self.problem, REPLICATES, source=Source("all", self.source))]

    def update_settings(self, setting):
        return {}


def right(y, rng):
    return rng.normal(y / 2, np.sqrt(0.5))


def too_wide(y, rng):
    return rng.normal(y / 2, 0.9)


def crashing(y, rng):
    raise ArithmeticError("no draw")


@pytest.fixture
def source():
    return Normals()


@pytest.fixture
def checks(source):
    problems = {
        "crashing": Normals(crashing),
        "right": Normals(right),
        "too wide": Normals(too_wide),
        "right, with fewer statistics": Normals(right, names=("residual", "x")),
    }
    targets = {name: Sampler(problem, source) for name, problem in problems.items()}
    return list(invariance_family("family", targets))


def outcomes(checks, seed=0):
    results = run_checks(list, checks, "quick", seed, None)
    return {result.id: replace(result.outcome, plot=None) for result in results}


def test_each_sampler_gets_its_own_verdict_from_one_set_of_draws(checks, source):
    found = outcomes(checks)
    assert [outcome.verdict for outcome in found.values()] == ["error", "pass", "fail", "pass"]
    assert "no draw" in found["crashing"].detail
    assert source.drawn == REPLICATES


def test_company_changes_no_result(checks):
    together = outcomes(checks)
    assert outcomes(checks[::-1]) == together
    for check in checks:
        assert outcomes([check]) == {check.id: together[check.id]}


def test_the_shared_draws_follow_the_seed(checks):
    assert outcomes(checks, 0)["right"] != outcomes(checks, 1)["right"]
