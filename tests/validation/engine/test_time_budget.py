"""A run keeps to its budget. The clock here is made up, and only the sampler's steps move it."""

import time
from pathlib import Path

import numpy as np
import pytest

from nbfa_validation import audit_model, verify_model, verify_subject
from nbfa_validation.runtime.loading import load_module

EXAMPLE = Path(__file__).parents[3] / "docs/examples/sampler.py"


class Clock:
    def __init__(self, monkeypatch):
        self.now = 0.0
        for name in ("time", "perf_counter", "monotonic"):
            monkeypatch.setattr(time, name, self.read)

    def read(self):
        self.now += 1e-9
        return self.now

    def slowed(self, function, seconds):
        def slow(*arguments):
            self.now += seconds
            return function(*arguments)

        return slow


@pytest.fixture
def clock(monkeypatch):
    return Clock(monkeypatch)


def normal(clock, budget, sd=0.5**0.5):
    def step(s, y, rng):
        return {"x": rng.normal(y / 2, sd)}

    clock.now = 0.0
    return verify_model(
        draw=lambda rng: ({"x": (x := rng.normal())}, rng.normal(x)),
        updates={"x": clock.slowed(step, 0.01)},
        draw_data=lambda s, rng: rng.normal(s["x"]),
        start=lambda y, rng: {"x": 3.0},
        budget=budget,
    )


def test_a_shorter_run_passes_in_its_time_and_says_that_it_saw_less(clock):
    figures = []
    for budget in (60, 600):
        report = normal(clock, budget)
        assert report.verdict == "pass" and budget / 4 < clock.now < budget
        assert f"a budget of {budget} s" in str(report)
        figures.append(report.detectable)
    assert figures[0] > 2 * figures[1]


def test_a_gross_fault_is_named_within_the_budget(clock):
    report = normal(clock, 200, sd=1.5)
    assert report.checks[1]["culprits"] == ["x"] and clock.now < 200


def test_a_budget_that_allows_no_test_is_no_pass(clock):
    report = normal(clock, 1)
    assert report.verdict == "inconclusive" and "Raise the budget" in str(report)
    assert clock.now < 1


def test_a_subject_keeps_to_its_budget(clock):
    subject = load_module(str(EXAMPLE)).Sampler()
    subject.sweep = clock.slowed(subject.sweep, 0.01)
    report = verify_subject(subject, budget=100)
    assert report.verdict == "pass" and 25 < clock.now < 100
    assert 0.1 < report.detectable < 1


@pytest.mark.parametrize(("budget", "verdict"), [(60, "pass"), (0.3, "inconclusive")])
def test_an_audit_keeps_to_its_budget(clock, budget, verdict):
    report = audit_model(
        state={"x": 0.0},
        data=None,
        updates={"x": clock.slowed(lambda s, _, rng: {"x": rng.normal()}, 0.01)},
        log_joint=lambda s, _: -np.square(s["x"]) / 2,
        support={"x": "real"},
        budget=budget,
    )
    assert report.verdict == verdict and budget / 2 < clock.now < budget
