import json
import re
from collections import namedtuple
from types import SimpleNamespace

import numpy as np
import pytest

from nbfa_validation import assert_verified, verify_model, verify_subject
from nbfa_validation.runtime import heartbeat

NORMAL = {
    "draw": lambda rng: (mean := rng.normal(size=2), rng.normal(mean)),
    "step": lambda mean, x, rng: rng.normal(x / 2, 0.5**0.5),
    "statistics": lambda mean, x: {"first": mean[0], "second": mean[1], "x": x[0]},
    "effort": 0.2,
}


def test_a_test_without_its_function_is_skipped(tmp_path):
    report = verify_model(**NORMAL)
    assert [check["verdict"] for check in report.checks] == ["pass", "pass", "skipped", "skipped"]
    assert "it needs the argument draw_data" in str(report)
    report.write(tmp_path / "new")
    assert len(list((tmp_path / "new").iterdir())) == 4


def test_a_test_without_its_function_is_inconclusive_if_it_is_asked_for():
    report = verify_model(**NORMAL, only=["movement", "geweke"])
    with pytest.raises(
        AssertionError, match=r"INCONCLUSIVE geweke\n.*needs the argument draw_data"
    ):
        assert_verified(report)


def test_a_step_that_forgets_one_block_fails():
    def in_place(mean, x, rng):
        mean[0] = rng.normal(x[0] / 2, 0.5**0.5)
        return mean

    movement, invariance = verify_model(**NORMAL | {"step": in_place}).checks[:2]
    assert (movement["culprits"], invariance["verdict"]) == (["second"], "pass")


def test_a_minute_drift_does_not_hide_a_gross_error():
    def step(mean, x, rng):
        return [rng.normal(x[0] / 2 + 0.2, 0.5**0.5), mean[1] + 1e-6]

    assert verify_model(**NORMAL | {"step": step}, only="invariance").verdict == "fail"


def test_a_rare_indicator_that_never_moves_fails():
    report = verify_model(
        draw=lambda rng: ((rng.random() < 0.1, rng.normal()), None),
        step=lambda state, _, rng: (state[0], rng.normal()),
        statistics=lambda state, _: {"rare": state[0], "x": state[1]},
        only="movement",
    )
    assert report.checks[0]["culprits"] == ["rare"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"step": lambda mean, x, rng: mean * float("nan")}, "the statistic first is NaN"),
        ({"statistics": lambda mean, x: {"some": mean[mean > 0]}}, "the same shape in every"),
        ({"step": lambda mean, x, rng: None}, "must return the next state"),
        ({"statistics": lambda mean, x: {"none": mean[:0]}}, "at least one number"),
        ({"draw": lambda rng: 1.0}, r"must return \(state, data\)"),
        ({"step": lambda mean, x, rng: mean[1:], "batched": True}, "on its first axis"),
        ({"step": lambda mean, x, rng: mean[5]}, r"step raised IndexError.*test_api.py.*mean\[5\]"),
        ({"statistics": lambda mean, x: mean[0]}, "must return a dict"),
    ],
)
def test_nonsense_is_an_error(change, cause):
    with pytest.raises(AssertionError, match=f"(?s)ERROR invariance.*{cause}"):
        assert_verified(verify_model(**NORMAL | change))


@pytest.mark.parametrize(
    "bad",
    [
        {"level": "slow"},
        {"seed": -1},
        {"effort": 0},
        {"only": "none"},
        {"steps": 0},
        {"thin": 1.5},
        {"jobs": 0},
        {"false_alarm": 1},
        {"budget": -1},
        {"step": None},
        {"log_joint": 1.0},
        {"integrates_out": {"mean": ["x"]}},
    ],
)
def test_a_bad_argument_is_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        verify_model(**NORMAL | bad)


def test_a_pass_says_how_much_it_saw(tmp_path):
    report = verify_model(**NORMAL)
    report.write(tmp_path)
    stored = json.loads((tmp_path / "report.json").read_text("utf-8"))
    assert report.detectable == stored["detectable"] == report.checks[1]["detectable"]
    for text in (
        str(report),
        *((tmp_path / n).read_text("utf-8") for n in ("report.html", "summary.md")),
    ):
        assert f"Sample size: {stored['n']:,}" in text and "Skipped geweke: it needs" in text
        assert f"would have caught: {report.detectable:.2g} sd" in text


def test_a_shift_of_the_detectable_size_is_caught():
    def verified(shift, seed):
        return verify_model(
            draw=lambda rng: (rng.normal(), None),
            step=lambda x, _, rng: rng.normal(shift, size=len(x)),
            statistics=lambda x, _: {"x": x},
            **{"batched": True, "effort": 0.1, "only": "invariance", "seed": seed},
        )

    shift = verified(0.0, 0).detectable
    assert sum(verified(shift, seed).verdict == "fail" for seed in range(12)) >= 8


def test_each_entry_of_a_large_array_is_tested():
    def step(mean, x, rng):
        return rng.normal(x / 2 + 0.3 * (np.arange(80).reshape(8, 10) == 37), 0.5**0.5)

    (check,) = verify_model(
        draw=lambda rng: (mean := rng.normal(size=(8, 10)), rng.normal(mean)),
        step=step,
        statistics=lambda mean, x: {"mean": mean, "x": x},
        **{"batched": True, "effort": 0.1, "only": "invariance"},
    ).checks
    assert (check["verdict"], check["statistic"]) == ("fail", "mean[3, 7]")


def test_jobs_change_no_result():
    alone, shared = (
        verify_model(**NORMAL, jobs=jobs, only="invariance").checks[0] for jobs in (1, 2)
    )
    assert alone | {"seconds": 0} == shared | {"seconds": 0}


def test_steps_and_thinning_set_the_number_of_calls():
    calls = []

    def step(mean, x, rng):
        calls.append(len(mean))
        return NORMAL["step"](mean, x, rng)

    verify_model(
        **NORMAL | {"step": step}, batched=True, steps=5, thin=3, only="invariance", seed=1
    )
    assert set(calls) == {250}  # so that JAX compiles once
    assert sum(calls) == (4000 * 5 + 250) * 3


def test_a_batched_step_takes_dicts_and_named_tuples():
    Pair = namedtuple("Pair", "first second")

    def step(state, data, rng):
        return {"pair": Pair(rng.normal(data["x"] / 2, 0.5**0.5), rng.normal(size=len(data["x"])))}

    assert_verified(
        verify_model(
            draw=lambda rng: (
                {"pair": (pair := Pair(*rng.normal(size=2)))},
                {"x": rng.normal(pair[0])},
            ),
            step=step,
            statistics=lambda state, data: state["pair"]._asdict() | data,
            **{"batched": True, "effort": 0.1},
        )
    )


def test_a_long_check_says_what_it_is_doing(monkeypatch, capsys):
    monkeypatch.setattr(heartbeat, "SECONDS_BETWEEN", 0.001)
    verify_model(**NORMAL, only="invariance")
    assert re.search(r"invariance, after \d+ s: screening setting 1 of 1", capsys.readouterr().err)


def test_a_sweep_without_a_model_is_not_passed_on_its_distributions():
    draws = {"nb": lambda r, p, rng, **_: rng.negative_binomial(r, 1 - p)}
    subject = SimpleNamespace(distributions=draws, sweep=lambda state, hyper, rng: None)
    report = verify_subject(subject)
    assert report.verdict == "error" and "declares no 'model'" in str(report)
