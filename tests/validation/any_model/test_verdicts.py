"""Right samplers must not fail, and wrong ones must not pass."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest
from scipy import sparse

from nbfa_validation import assert_verified, verify_model


def normal(step, **extra):
    """x ~ N(0, 1) and y ~ N(x, 1), so that x | y ~ N(y/2, 1/2)."""
    return {
        "draw": lambda rng: (x := rng.normal(), rng.normal(x)),
        "draw_data": lambda x, rng: rng.normal(x),
        "statistics": lambda x, y: {"x": x, "y": y},
        "step": step,
    } | extra


def gibbs(x, y, rng):
    return rng.normal(y / 2, 0.5**0.5)


def metropolis(propose):
    def step(x, y, rng):
        new = propose(x, rng)
        return new if np.log(rng.random()) < (x - y / 2) ** 2 - (new - y / 2) ** 2 else x

    return step


# Correct samplers. None may get `fail`.


def pinned_statistic():
    """The data fix a + b, so no correct step can move it."""
    return {
        "draw": lambda rng: (s := tuple(rng.poisson([2.0, 3.0])), sum(s)),
        "step": lambda s, y, rng: (a := rng.binomial(y, 0.4), y - a),
        "statistics": lambda s, y: {"a": s[0], "a + b": sum(s), "y": y},
    }


def slow_mixer():
    """It needs a longer burn-in than the default, and the report should say so."""
    return normal(metropolis(lambda x, rng: x + rng.normal(0, 0.1)), start=lambda y, rng: 5.0)


def single_precision():
    """A statistic that is constant but for rounding."""

    def draw(rng):
        w = rng.dirichlet([2, 2, 2])
        return w, rng.multinomial(5, w)

    def step(w, y, rng):
        g = rng.gamma(2 + y).astype(np.float32)
        return g / g.sum()

    return {
        "draw": draw,
        "step": step,
        "statistics": lambda w, y: {"w0": w[0], "y0": y[0], "sum - 1": float(w.sum()) - 1},
    }


# Wrong samplers. None may get `pass`.


def small_lopsided_steps():
    """The proposal is not symmetric, and no Hastings ratio corrects it."""
    return normal(metropolis(lambda x, rng: x + rng.uniform(-0.002, 0.003)))


def prior_as_posterior():
    """It ignores the data, and no statistic involves the data, so no check can see that."""
    return normal(lambda x, y, rng: rng.normal(), statistics=lambda x, y: {"x": x})


def tiny_statistic():
    """The same, shown only by a likelihood near 1e-246."""
    return normal(
        lambda x, y, rng: rng.normal(),
        statistics=lambda x, y: {"x": x, "likelihood": 1e-246 * np.exp(-((x - y) ** 2) / 2)},
    )


def verified(model, **options):
    return verify_model(**model | {"effort": 0.1} | options)


def ignores_the_data(x, y, rng):
    return rng.normal()


def test_a_statistic_that_the_data_pin_is_named_and_passes():
    report = verified(pinned_statistic())
    assert report.verdict == "pass" and "the data fix a + b" in str(report)


@pytest.mark.parametrize("statistic", [sum, lambda s: np.exp(sum(s))], ids=["sum", "function"])
def test_continuous_data_pin_a_statistic_too(statistic):
    def step(s, y, rng):  # it never looks at the data
        shift = rng.normal((s[1] - s[0]) / 2, 0.5**0.5)
        return s[0] + shift, s[1] - shift

    model = {
        "draw": lambda rng: (s := tuple(rng.normal(size=2)), np.append(rng.normal(size=5), sum(s))),
        "statistics": lambda s, y: {"a": s[0], "pinned": statistic(s)},
    }
    assert verified(model, step=step).verdict == "pass"


@pytest.mark.parametrize(("size", "verdict"), [(2, "fail"), (8, "inconclusive")])
def test_a_forgotten_block_is_no_pass(size, verdict):
    """With much data, nothing tells it from a statistic that they pin."""
    model = {
        "draw": lambda rng: (x := rng.normal(size=size), rng.normal(x)),
        "step": lambda x, y, rng: np.hstack([rng.normal(y[:, :-1] / 2, 0.5**0.5), x[:, -1:]]),
        "batched": True,
        "statistics": lambda x, y: {"first": x[0], "last": x[-1], "y": y[0]},
    }
    (check,) = verified(model, only="movement").checks
    assert (check["verdict"], check["culprits"]) == (verdict, ["last"])
    assert verified(model, only="movement", start=lambda y, rng: 0 * y).verdict == "fail"


def test_a_statistic_that_seldom_moves_is_not_frozen():
    model = normal(lambda x, y, rng: gibbs(x, y, rng) if rng.random() < 2e-4 else x)
    assert verified(model, only="movement").verdict == "pass"


def test_a_slow_mixer_passes_and_is_told_its_burn_in():
    report = verified(slow_mixer(), only="calibration")
    assert report.verdict == "pass" and "Set burn_in to 800" in str(report)


def test_a_chain_that_cannot_leave_its_start_is_inconclusive():
    model = normal(lambda x, y, rng: x if x == 9 else gibbs(x, y, rng), start=lambda y, rng: 9)
    report = verified(model, burn_in=2)
    assert report.verdict == "inconclusive" and "Raise burn_in" in str(report)
    with pytest.raises(AssertionError, match="INCONCLUSIVE calibration"):
        assert_verified(report)


def test_rounding_in_32_bits_is_no_error_but_a_lost_normalisation_is():
    model = single_precision()
    assert verified(model, start=lambda y, rng: np.ones(3) / 3, burn_in=2).verdict == "pass"
    right = model["step"]
    report = verified(model, step=lambda *given: right(*given) * [1, 1, 1.001], only="invariance")
    assert report.verdict == "fail" and "sum - 1" in report.checks[0]["statistic"]


def test_rounding_is_found_inside_a_local_class():
    @dataclass
    class Frame:
        q: np.ndarray

    def frame(rng, kind):
        return Frame(np.linalg.qr(rng.normal(size=(2, 2)))[0].astype(kind).astype(float))

    model = {
        "draw": lambda rng: (frame(rng, float), None),
        "step": lambda state, _, rng: frame(rng, np.float32),
        "statistics": lambda s, _: {"q": s.q[0, 0], "off": np.linalg.norm(s.q @ s.q.T - np.eye(2))},
    }
    assert verified(model).verdict == "pass"


def test_a_large_offset_is_not_taken_for_rounding():
    model = {
        "draw": lambda rng: (1e9 + rng.normal(), None),
        "step": lambda x, _, rng: 1e9 + rng.normal(0.3),
        "statistics": lambda x, _: {"x": x},
    }
    assert verified(model).verdict == "fail"


def test_the_tiny_likelihood_case_fails():
    assert verified(tiny_statistic(), only="invariance").verdict == "fail"


@pytest.mark.long  # the next test takes such steps in batches
def test_the_lopsided_case_is_no_pass():
    assert verified(small_lopsided_steps(), only="invariance").verdict in ("fail", "inconclusive")


@pytest.mark.parametrize("size", [1e-3, 1e-5])
def test_lopsided_steps_of_any_size_are_no_pass(size):
    def step(x, y, rng):
        new = x + rng.uniform(-2 * size, 3 * size, len(x))
        accepted = np.log(rng.random(len(x))) < (x - y / 2) ** 2 - (new - y / 2) ** 2
        return np.where(accepted, new, x)

    report = verified(normal(step), batched=True, only="invariance")
    assert report.verdict in ("fail", "inconclusive") and "x is off by +" in str(report)


def test_steps_too_small_to_show_a_lost_target_are_inconclusive():
    walk = normal(lambda x, y, rng: x + rng.normal(0, 0.002, len(x)))
    report = verified(walk, batched=True, only="movement")
    assert report.verdict == "inconclusive" and "raise thin" in str(report)


def test_small_steps_are_taken_more_often():
    walk = normal(lambda x, y, rng: x + rng.normal(0, 0.06, len(x)))
    assert verified(walk, batched=True, only="invariance").verdict == "fail"


def test_a_narrow_posterior_is_no_small_step_and_its_spread_is_tested():
    def model(width):
        return {
            "draw": lambda rng: (x := rng.normal(), rng.normal(x, 1e-3)),
            "step": lambda x, y, rng: rng.normal(y / (1 + 1e-6), width),
            "statistics": lambda x, y: {"x": x, "y": y},
        }

    assert [verified(model(w), batched=True).verdict for w in (1e-3, 1.3e-3)] == ["pass", "fail"]


def test_statistics_without_the_data_are_joined_by_summaries_of_it():
    assert verified(prior_as_posterior()).verdict == "fail"
    assert verified(prior_as_posterior(), step=gibbs).verdict == "pass"


def test_statistics_that_cannot_see_the_data_are_inconclusive():
    def draw(rng):
        x = rng.normal()
        design = rng.choice([-1.0, 1.0], 9)
        return x > 0, (design, rng.normal(design * np.sign(x)))

    model = {"draw": draw, "step": lambda *given: given[2].random() < 0.5}
    report = verified(model, statistics=lambda x, data: {"x": x})
    assert report.verdict == "inconclusive" and "such as the log likelihood" in str(report)
    assert verified(model, statistics=lambda x, d: {"x": x, "score": d[0] @ d[1]}).verdict == "fail"


@pytest.mark.parametrize(
    "likelihood",
    [
        tiny_statistic()["statistics"],
        lambda x, y: {"x": x, "likelihood": np.exp(-500 - 40 * (x - y) ** 2)},
        lambda x, y: {"x": x, "likelihood": 1e290 * np.exp(-((x - y) ** 2))},
        lambda x, y: {"x": x, "likelihood": -np.inf if x < -1 else -((x - y) ** 2)},
        lambda x, y: {"x": x, "likelihood": -1e300 if x < 0 else -((x - y) ** 2)},
    ],
    ids=["tiny", "over many powers of ten", "huge", "often infinite", "a stand-in for infinity"],
)
def test_a_statistic_of_any_size_is_seen(likelihood):
    """The data hide in a function, where our own summaries cannot help."""
    model = {
        "draw": lambda rng: (x := rng.normal(), partial(float, rng.normal(x))),
        "statistics": lambda x, y: likelihood(x, y()),
        "only": "invariance",
    }
    assert verified(model, step=ignores_the_data).verdict == "fail"
    assert verified(model, step=lambda x, y, rng: gibbs(x, y(), rng)).verdict == "pass"


def test_a_rare_step_out_of_the_support_fails():
    model = normal(
        lambda x, y, rng: 11.0 if rng.random() < 0.005 else gibbs(x, y, rng),
        statistics=lambda x, y: {"y": y, "log density": -np.inf if x > 10 else -((x - y) ** 2)},
    )
    (check,) = verified(model, only="invariance").checks
    assert check["verdict"] == "fail" and "infinite" in check["statistic"]


def test_one_block_that_ignores_its_data_fails_beside_one_that_does_not():
    model = {
        "draw": lambda rng: (x := rng.normal(size=2), rng.normal(x)),
        "step": lambda x, y, rng: rng.normal(y / 2 * [1, 0], [0.5**0.5, 1]),
        "statistics": lambda x, y: {"x": x, "fit of the first": (x[0] - y[0]) ** 2},
    }
    assert verified(model, batched=True, only="invariance").verdict == "fail"


def test_a_statistic_with_no_link_to_the_data_is_named():
    model = normal(gibbs, statistics=lambda x, y: {"x": x, "far digits": x * 1e6 % 1})
    assert "no link between the data and far digits" in str(
        verified(model, batched=True, only="invariance")
    )


def test_a_forgotten_block_is_seen_beside_ragged_data():
    def draw(rng):
        mean = rng.normal()
        noise = rng.normal(size=rng.integers(2, 6))
        return (mean, noise), rng.normal(mean + noise)

    model = {
        "draw": draw,
        "step": lambda s, y, rng: (s[0], rng.normal((y - s[0]) / 2, 0.5**0.5)),
        "statistics": lambda s, y: {"mean": s[0], "fit": np.sum((y - s[0] - s[1]) ** 2)},
    }
    (check,) = verified(model, only="movement").checks
    assert (check["verdict"], check["culprits"]) == ("inconclusive", ["mean"])


def test_a_rejected_move_in_32_bits_ties_with_its_start():
    step = metropolis(lambda x, rng: x + rng.normal(0, 3))
    model = normal(lambda *given: float(np.float32(step(*given))))
    assert verified(model, reversible=True, only="ranks", effort=0.5).verdict == "pass"


def test_a_step_that_rewrites_its_data_fails():
    def step(x, y, rng):
        y[:] = rng.normal(x := rng.normal())
        return x

    model = {"draw": lambda rng: (x := rng.normal(), rng.normal(x, size=1)), "step": step}
    assert verified(model, statistics=lambda x, y: {"x": x, "y": y}).verdict == "fail"


def gamma_rate(step):
    return {
        "draw": lambda rng: (rate := rng.gamma(3, 1 / 2), rng.poisson(rate, 5)),
        "step": step,
        "statistics": lambda rate, counts: {"rate": rate, "total": counts.sum()},
        "only": "invariance",
    }


@pytest.mark.parametrize(
    ("wild", "chance"), [(1e6, 1e-3), (15.0, 3e-3), (1e-9, 1e-3), (-1.0, 1e-3)]
)
def test_a_rare_wild_value_fails(wild, chance):
    def step(rate, counts, rng):
        return wild if rng.random() < chance else rng.gamma(3 + counts.sum(), 1 / 7)

    report = verified(gamma_rate(step), effort=0.3)
    assert report.verdict == "fail" and f"a step took rate to {wild:.3g}" in str(report)


@pytest.mark.parametrize("seed", range(4))
def test_the_wild_values_of_a_heavy_tail_pass(seed):
    model = {
        "draw": lambda rng: (rng.standard_cauchy() ** 3, None),
        "step": lambda x, _, rng: rng.standard_cauchy(len(x)) ** 3,
    }
    assert verified(model, batched=True, seed=seed).verdict == "pass"


def summed_means(step, state_of=lambda x: x):
    return {
        "draw": lambda rng: (state_of(x := rng.normal(size=2)), rng.normal(x)),
        "step": step,
        "statistics": lambda x, y: {"sum": x[0] + x[1], "y": y.sum()},
        "only": "movement",
    }


def first_alone(x, y, rng):
    return np.array([gibbs(x, y[0], rng), x[1]])


def test_an_entry_that_never_moves_fails_behind_a_sum():
    (check,) = verified(summed_means(first_alone)).checks
    assert (check["verdict"], check["culprits"]) == ("fail", ["state[1]"])


def test_a_whole_variable_that_never_moves_is_no_pass_if_a_statistic_uses_it():
    model = summed_means(lambda *given: tuple(first_alone(*given)), tuple)
    report = verified(model)
    assert report.verdict == "inconclusive" and "keep it with the data" in str(report)
    assert verified(model, statistics=lambda x, y: {"x": x[0], "y": y[0]}).verdict == "pass"


def test_a_counter_in_the_state_is_no_variable():
    model = {
        "draw": lambda rng: ({"x": (x := rng.normal()), "steps": 0}, rng.normal(x)),
        "step": lambda s, y, rng: {"x": gibbs(s, y, rng), "steps": s["steps"] + 1},
    }
    assert verified(model).verdict == "pass"


def test_a_state_of_changing_length_needs_no_statistics():
    def values(mean, rng):
        return {"values": rng.normal(size=rng.poisson(mean))}

    model = {"draw": lambda rng: (values(3, rng), None)}
    verdicts = [verified(model, step=lambda s, _, rng, m=m: values(m, rng)).verdict for m in (3, 4)]
    assert verdicts == ["pass", "fail"]


@pytest.mark.parametrize(
    "statistics",
    [lambda s, y: {"x": s[0], "y": y}, lambda s, y: {"x": s[0], "cached": s[1]}],
    ids=["hidden", "watched"],
)
def test_a_cached_density_does_not_fail_gewekes_test(statistics):
    def log_p(x, y):
        return -(x**2 + (y - x) ** 2) / 2

    def draw(rng):
        y = rng.normal(x := rng.normal())
        return (x, log_p(x, y)), y

    def step(state, y, rng):
        new = rng.normal(state[0], 1.5)
        return (new, log_p(new, y)) if np.log(rng.random()) < log_p(new, y) - state[1] else state

    model = {"draw": draw, "step": step, "draw_data": lambda s, rng: rng.normal(s[0])}
    report = verified(model, statistics=statistics, effort=0.5, only="geweke")
    assert report.verdict == "inconclusive" and "caches something of the data" in str(report)


def test_a_state_may_hold_anything_beside_its_numbers():
    others = {"name": "chain", "nothing": None, "sparse": sparse.eye(2), "function": abs}
    model = {
        "draw": lambda rng: ({"x": (x := rng.normal()), **others}, rng.normal(x)),
        "step": lambda s, y, rng: s | {"x": gibbs(s, y, rng)},
    }
    assert verified(model).verdict == "pass"
