"""A sweep of named updates: a failure names the ones at fault, and only those."""

import numpy as np
import pytest

from nbfa_validation import verify_model

N = 4


def draw(rng):
    """Normal data of unknown mean and precision, and a count that depends on the mean."""
    tau = rng.gamma(4, 1 / 4)
    mean = rng.normal(0, tau**-0.5)
    return {"tau": tau, "mean": mean, "rates": (rates := rng.gamma(3, 1 / tau, 2))}, {
        "y": rng.normal(mean, tau**-0.5, N),
        "n": rng.poisson(rates),
    }


def log_joint(s, data):
    squares = s["mean"] ** 2 + ((data["y"] - s["mean"]) ** 2).sum()
    of_rates = ((2 + data["n"]) * np.log(s["rates"]) - (s["tau"] + 1) * s["rates"]).sum()
    return (9 + (N + 1) / 2) * np.log(s["tau"]) - s["tau"] * (4 + squares / 2) + of_rates


def updates(order="tau mean rates", **errors):
    off = dict.fromkeys(("tau", "mean", "rates"), 1.0) | errors

    def tau(s, data, rng):  # it integrates the mean out
        y = data["y"]
        squares = y @ y - y.sum() ** 2 / (N + 1)
        rate = 4 + squares / 2 + s["rates"].sum()
        return {"tau": rng.gamma(10 + N / 2, 1 / (off["tau"] * rate))}

    def tau_given_mean(s, data, rng):
        squares = s["mean"] ** 2 + ((data["y"] - s["mean"]) ** 2).sum()
        return {"tau": rng.gamma(10 + (N + 1) / 2, 1 / (4 + squares / 2 + s["rates"].sum()))}

    def mean(s, data, rng):
        sd = off["mean"] * (s["tau"] * (N + 1)) ** -0.5
        return {"mean": rng.normal(data["y"].sum() / (N + 1), sd)}

    def rates(s, data, rng):
        s["rates"][:] = rng.gamma(3 + data["n"], 1 / (off["rates"] * (s["tau"] + 1)))
        return s

    known = {one.__name__: one for one in (tau, tau_given_mean, mean, rates)}
    return {name: known[name] for name in order.split()}


MODEL = {"draw": draw, "log_joint": log_joint, "integrates_out": {"tau": ["mean"]}, "effort": 0.15}


def verified(given, **options):
    report = verify_model(**MODEL | {"updates": given} | options)
    culprits = {name for check in report.checks for name in check["culprits"]}
    return report, (report.verdict, culprits)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"integrates_out": None},
        {"log_joint": None},
        {"statistics": lambda s, _: {"m": s["mean"]}},
    ],
    ids=["declared", "undeclared", "entries alone", "with statistics"],
)
def test_a_right_sweep_passes(options):
    report, found = verified(updates(), **options)
    assert found == ("pass", set()), str(report)


@pytest.mark.parametrize(
    ("errors", "is_declared"),
    [
        pytest.param({"tau": 1.1}, True, marks=pytest.mark.long),
        ({"tau": 1.1}, False),
        ({"mean": 3.0, "rates": 1.1}, True),
        pytest.param({"mean": 3.0, "rates": 1.1}, False, marks=pytest.mark.long),
        pytest.param({"mean": 1.3}, True, marks=pytest.mark.long),
        pytest.param({"mean": 1.3}, False, marks=pytest.mark.long),
        pytest.param({"rates": 1.1}, True, marks=pytest.mark.long),
        pytest.param({"rates": 1.1}, False, marks=pytest.mark.long),
    ],
    ids=str,
)
def test_the_wrong_updates_are_named(errors, is_declared):
    options = {} if is_declared else {"integrates_out": None}
    report, found = verified(updates(**errors), only="invariance", **options)
    assert found == ("fail", set(errors)), str(report)


def test_a_wrong_order_is_named_with_the_stale_variable():
    report, found = verified(updates("tau tau_given_mean mean rates"), effort=0.5, only="order")
    assert found == ("fail", {"order"})
    assert "tau_given_mean uses mean, which is stale: tau integrated it out" in str(report)


def test_a_variable_may_be_stale_at_the_end_if_the_next_sweep_redraws_it_first():
    report, found = verified(updates("mean rates tau"))
    assert found == ("pass", set()) and "a sweep ends with mean stale" in str(report)


def test_a_declaration_that_changes_nothing_blames_no_order():
    given = updates("mean tau_given_mean rates")
    report, found = verified(given, integrates_out={"mean": ["rates"]}, only="order")
    assert found == ("pass", set()) and "no effect of that was seen" in str(report)


def test_the_update_that_forgets_an_entry_is_named():
    given = updates()
    right = given["rates"]

    def rates(s, data, rng):
        kept = s["rates"][1]
        return {"rates": np.array([right(s, data, rng)["rates"][0], kept])}

    report, found = verified(given | {"rates": rates}, only="movement")
    assert found[1] == {"rates"} and found[0] != "pass" and "rates[1]" in str(report)


def test_the_update_that_takes_a_rare_wild_step_is_named():
    given = updates()
    right = given["mean"]
    given["mean"] = lambda s, data, rng: (
        {"mean": -1e4} if rng.random() < 2e-3 else right(s, data, rng)
    )
    report, found = verified(given, only="invariance")
    assert found == ("fail", {"mean"}) and "to -1e+04" in str(report)


def test_a_log_joint_may_break_on_rare_draws_but_not_on_many():
    def breaking_above(limit):
        return lambda s, data: log_joint(s, data) + np.zeros(limit)[data["n"].max()]

    assert verified(updates(), log_joint=breaking_above(40), only="invariance")[1][0] == "pass"
    report, _ = verified(updates(), log_joint=breaking_above(3))
    assert report.verdict == "error" and "log_joint raised IndexError" in str(report)


@pytest.mark.parametrize(
    ("update", "cause"),
    [
        (lambda s, data, rng: s["sigma"], "the update mean raised KeyError"),
        (lambda s, data, rng: 0.5, "the update mean must return a dict"),
    ],
)
def test_a_broken_update_is_named(update, cause):
    report, _ = verified(updates() | {"mean": update})
    assert report.verdict == "error" and cause in str(report)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"draw": lambda rng: (1.0, None)}, "the state must be a dict"),
        ({"step": lambda *given: 1.0}, "either step or updates"),
        ({"integrates_out": {"tau": ["sigma"]}}, "'sigma', which the state does not hold"),
        ({"updates": {"order": print}, "integrates_out": None}, "may be called 'order'"),
    ],
)
def test_a_bad_argument_is_named(change, cause):
    with pytest.raises(ValueError, match=cause):
        verified(updates(), **change)


def test_batched_updates_are_named():
    def draw(rng):
        x = rng.normal(size=2)
        return {"first": x[0], "second": x[1]}, rng.normal(x)

    given = {
        "first": lambda s, y, rng: {"first": rng.normal(y[:, 0] / 2, 0.5**0.5)},
        "second": lambda s, y, rng: {"second": rng.normal(y[:, 1] / 2, 0.85)},
    }
    options = {"draw": draw, "log_joint": None, "integrates_out": None, "batched": True}
    assert verified(given, **options)[1] == ("fail", {"second"})
