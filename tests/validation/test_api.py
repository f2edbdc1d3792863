import pytest

from nbfa_validation import assert_verified, verify_model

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
        ({"statistics": lambda mean, x: {"both": mean}}, "must be one number"),
        ({"statistics": lambda mean, x: mean[0]}, "must return a dict"),
    ],
)
def test_nonsense_is_an_error(change, cause):
    with pytest.raises(AssertionError, match=f"(?s)ERROR invariance.*{cause}"):
        assert_verified(verify_model(**NORMAL | change))


@pytest.mark.parametrize("bad", [{"level": "slow"}, {"seed": -1}, {"effort": 0}, {"only": "none"}])
def test_a_bad_argument_is_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        verify_model(**NORMAL | bad)
