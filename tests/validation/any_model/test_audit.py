"""The audit from the log joint: wrong updates are named, and right ones of any kind are not."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, gammaln, ndtr, ndtri, softmax, xlogy

from nbfa_validation import audit_model
from nbfa_validation.engine.audit import examination

MADE = np.random.default_rng(1)
DESIGN = MADE.normal(size=(120, 4)) + MADE.normal(size=(120, 1))
RESPONSE = DESIGN @ [1.0, -0.5, 0.0, 2.0] + MADE.normal(size=120)
POINTS = MADE.normal(MADE.choice([-1.5, 0.0, 2.0], 300))
COUNTS = MADE.poisson(MADE.gamma(2.0, 2.0, (12, 1)) * MADE.gamma(2.0, 1.0, 15))


def categorical(weights, rng):
    cumulative = np.cumsum(weights, axis=-1)
    return (rng.random((*weights.shape[:-1], 1)) * cumulative[..., -1:] > cumulative).sum(axis=-1)


def regression(fault=None, size=1.0):
    """A flat prior on β, and Jeffreys's on the precision τ. Neither can be drawn from."""
    covariance = np.linalg.inv(DESIGN.T @ DESIGN)
    estimate = covariance @ DESIGN.T @ RESPONSE
    root = np.linalg.cholesky(covariance)
    roots = {
        "sd": size * root,
        "transposed": root.T,
        "independent": np.diag(np.diag(covariance) ** 0.5),
        "one at a time": np.diag(np.diag(DESIGN.T @ DESIGN) ** -0.5),
    }

    def squares(s):
        residuals = RESPONSE - DESIGN @ s["beta"]
        return residuals @ residuals

    def beta(s, _, rng):
        return {"beta": estimate + roots.get(fault, root) @ rng.normal(size=4) / s["tau"] ** 0.5}

    def tau(s, _, rng):
        if fault == "wild" and rng.random() < 1e-3:
            return {"tau": 1e3}
        return {"tau": rng.gamma(60 + (fault == "shape"), 2 / squares(s))}

    return {
        "state": {"beta": np.zeros(4), "tau": 1.0},
        "data": None,
        "updates": {"beta": beta, "tau": tau},
        "log_joint": lambda s, _: 59 * np.log(s["tau"]) - s["tau"] * squares(s) / 2,
        "support": {"beta": "real", "tau": "positive"},
    }


def mixture(fault=None, size=1.0):
    def z(s, y, rng):
        log_weights = np.log(s["w"]) - (y[:, None] - s["mean"]) ** 2 / 2
        weights = softmax(log_weights * (size if fault == "sharp" else 1), axis=1)
        weights[:, 1] *= size if fault == "weight" else 1
        return {"z": categorical(weights, rng)}

    def w(s, y, rng):
        prior = [1, 1, 3 if fault == "prior" else 1]
        return {"w": rng.dirichlet(np.bincount(s["z"], minlength=3) + prior)}

    def mean(s, y, rng):
        precision = 0.01 + np.bincount(s["z"], minlength=3)
        return {"mean": rng.normal(np.bincount(s["z"], y, 3) / precision, precision**-0.5)}

    def log_joint(s, y):
        residuals = y - s["mean"][s["z"]]
        return (
            np.log(s["w"])[s["z"]].sum()
            - (residuals @ residuals + 0.01 * s["mean"] @ s["mean"]) / 2
        )

    return {
        "state": {"z": np.arange(300) % 3, "w": np.full(3, 1 / 3), "mean": np.array([-2.0, 0, 2])},
        "data": POINTS,
        "updates": {"z": z, "w": w, "mean": mean},
        "log_joint": log_joint,
        "support": {"z": "integer", "w": "simplex", "mean": "real"},
    }


def factorisation(fault=None, size=1.0, shape=1.0):
    """Each count is split among three factors, so its parts have a fixed sum."""

    def rates(s):
        return s["left"][:, None, :] * s["right"]

    def parts(s, y, rng):
        weights = (rates(s) + 1e-300) * [size if fault == "parts" else 1, 1, 1]
        return {"parts": rng.multinomial(y, weights / weights.sum(axis=2, keepdims=True))}

    def left(s, y, rng):
        rate = np.tile(1 + s["right"].sum(axis=0), (12, 1))
        rate[-1] *= size if fault == "last row" else 1
        rate *= size if fault == "rate" else 1
        return {"left": rng.gamma(shape + s["parts"].sum(axis=1), 1 / rate)}

    def right(s, y, rng):
        s["right"][:] = rng.gamma(shape + s["parts"].sum(axis=0), 1 / (1 + s["left"].sum(axis=0)))
        return s

    def log_joint(s, y):
        if (s["parts"].sum(axis=2) != y).any():
            return -np.inf
        prior = sum(((shape - 1) * np.log(s[key]) - s[key]).sum() for key in ("left", "right"))
        return (
            prior
            + (xlogy(s["parts"], rates(s) + 1e-300) - rates(s) - gammaln(s["parts"] + 1)).sum()
        )

    split = np.random.default_rng(0).multinomial(COUNTS, [0.6, 0.3, 0.1])
    return {
        "state": {"parts": split, "left": np.ones((12, 3)), "right": np.ones((15, 3))},
        "data": COUNTS,
        "updates": {"parts": parts, "left": left, "right": right},
        "log_joint": log_joint,
        "support": {"parts": "integer", "left": "positive", "right": "positive"},
    }


def probit(size=1.0):
    """Each latent value has the sign of its response."""
    signs = np.where(RESPONSE > 0, 1.0, -1.0)

    def latent(s, _, rng):
        mean = signs * 0.3 * DESIGN[:, 0]
        return {"latent": signs * (mean - size * ndtri(rng.random(120) * ndtr(mean / size)))}

    def log_joint(s, _):
        if (s["latent"] * signs < 0).any():
            return -np.inf
        return -((s["latent"] - 0.3 * DESIGN[:, 0]) ** 2).sum() / 2

    return single("latent", signs, latent, log_joint, "real")


def single(name, value, update, log_joint, support):
    return {
        "state": {name: value},
        "data": None,
        "updates": {name: update},
        "log_joint": log_joint,
        "support": {name: support},
    }


def wishart(degrees=9):
    def update(s, _, rng):
        roots = rng.normal(size=(degrees, 3))
        return {"precision": roots.T @ roots}

    def log_joint(s, _):
        values = np.linalg.eigvalsh(s["precision"])
        return (2.5 * np.log(values) - values / 2).sum() if values[0] > 0 else -np.inf

    return single("precision", np.eye(3), update, log_joint, "real")


def standard_normal(update, value=0.5):
    return single("x", value, update, lambda s, _: -np.sum(s["x"] ** 2) / 2, "real")


def switches(size=1.0):
    """Its log joint is finite at 2 and at −1 too."""
    log_odds = np.linspace(-2, 2, 50)

    def update(s, _, rng):
        return {"on": rng.random(50) < expit(log_odds + np.log(size))}

    return single("on", np.ones(50, bool), update, lambda s, _: log_odds @ s["on"], "integer")


def wide_count(size=1.0):
    def log_joint(s, _):
        return s["n"] * np.log(900) - gammaln(s["n"] + 1)

    return single("n", 900, lambda s, _, rng: {"n": rng.poisson(900 * size)}, log_joint, "integer")


def marginal_mean(spread=1.0, order=("mean", "tau")):
    """The mean is drawn with the precision integrated out."""
    y = POINTS[:6]

    def mean(s, _, rng):
        return {"mean": y.mean() + spread * y.std(ddof=1) / 6**0.5 * rng.standard_t(5)}

    def tau(s, _, rng):
        return {"tau": rng.gamma(3, 2 / ((y - s["mean"]) ** 2).sum())}

    return {
        "state": {"mean": 0.0, "tau": 1.0},
        "data": None,
        "updates": {name: {"mean": mean, "tau": tau}[name] for name in order},
        "log_joint": lambda s, _: (
            2 * np.log(s["tau"]) - s["tau"] * ((y - s["mean"]) ** 2).sum() / 2
        ),
        "support": {"mean": "real", "tau": "positive"},
    }


def block_model(extra=0.0):
    """A symmetric matrix of probabilities, whose upper triangle holds the variables."""
    upper = np.triu_indices(3)

    def update(s, _, rng):
        values = np.triu(rng.beta(5 + extra, 9, (3, 3)))
        return {"p": values + np.triu(values, 1).T}

    def log_joint(s, _):
        return np.sum(4 * np.log(s["p"][upper]) + 8 * np.log1p(-s["p"][upper]))

    return single("p", np.full((3, 3), 0.5), update, log_joint, "unit")


def with_cached_counts(is_read):
    """The update of z also returns its counts, and a counter."""
    model = mixture()
    draw_z = model["updates"]["z"]
    plain_log_joint = model["log_joint"]

    def z(s, y, rng):
        labels = draw_z(s, y, rng)["z"]
        return {"z": labels, "n": np.bincount(labels, minlength=3), "sweeps": s["sweeps"] + 1}

    def log_joint(s, y):
        return plain_log_joint(s | {"w": np.ones(3)}, y) + s["n"] @ np.log(s["w"])

    model["state"] |= {"n": np.full(3, 100), "sweeps": 0}
    model["updates"]["z"] = z
    model["support"]["n"] = "integer"
    return model | {"log_joint": log_joint if is_read else plain_log_joint, "only": "audit/z"}


def spike_and_slab():
    def update(s, _, rng):
        on = rng.random(5) < 0.5
        return {"on": on, "x": on * rng.normal(0, 9, 5)}

    return {
        "state": {"on": np.ones(5, bool), "x": np.ones(5)},
        "data": None,
        "updates": {"both": update},
        "log_joint": lambda s, _: np.sum(s["on"] * stats.norm.logpdf(s["x"], 0, 9)),
        "support": {"on": "integer", "x": "real"},
    }


def one_of_many(size=1.0, steepness=0.02):
    log_weights = -steepness * np.arange(24)
    weights = softmax(log_weights + np.log(size) * (np.arange(24) % 3 == 0))

    def update(s, _, rng):
        return {"k": int(categorical(weights, rng))}

    return single("k", 3, update, lambda s, _: log_weights[s["k"]], "integer")


def many_labels(size=1.0):
    log_weights = np.random.default_rng(2).normal(size=(2000, 5))
    weights = softmax(log_weights, axis=1) * [1, 1, size, 1, 1]

    def log_joint(s, _):
        return log_weights[np.arange(2000), s["z"]].sum()

    def update(s, _, rng):
        return {"z": categorical(weights, rng)}

    return single("z", np.arange(2000) % 5, update, log_joint, "integer")


def tied_switches(size=1.0, axis=1):
    """Two switches in each row, or in each column, tend to agree."""
    log_weights = np.array([1.0, 0.0, 0.0, 1.5])
    weights = np.tile(softmax(log_weights) * [1, 1, size, size], (600, 1))

    def log_joint(s, _):
        return log_weights[np.moveaxis(s["on"], axis, 1) @ [2, 1]].sum()

    def update(s, _, rng):
        return {"on": np.stack(np.divmod(categorical(weights, rng), 2), axis)}

    start = update(None, None, np.random.default_rng(0))["on"]
    return single("on", start, update, log_joint, "integer")


@pytest.fixture
def audited(monkeypatch):
    """With a cap on the draws and none that matters on the time, so that the seed decides."""

    def run(model, n_draws=1000, **options):
        monkeypatch.setattr(examination, "_MOST_DRAWS", n_draws)
        return audit_model(**model | {"budget": 1e6} | options)

    return run


def culprits(report):
    return [name for check in report.checks for name in check["culprits"]]


RIGHT = {
    "regression": regression(),
    "mixture": mixture(),
    "factorisation": factorisation(),
    "draws that underflow": factorisation(shape=0.003),
    "probit": probit(),
    "wishart": wishart(),
    "symmetric probabilities": block_model(),
    "cached counts": with_cached_counts(is_read=False),
    "switches": switches(),
    "many labels": many_labels(),
    "independent rows": tied_switches(),
    "dependent rows": tied_switches(axis=0),
    "wide count": wide_count(),
    "32 bits": standard_normal(lambda s, _, rng: {"x": rng.standard_normal(dtype=np.float32)}),
    "its own generator": standard_normal(lambda s, _, rng: {"x": MADE.normal()}),
    "marginal": marginal_mean(),
    "declared marginal": marginal_mean() | {"integrates_out": {"mean": ["tau"]}},
}


@pytest.mark.parametrize("name", RIGHT)
def test_a_right_sampler_passes_and_says_what_it_would_have_shown(audited, name):
    report = audited(RIGHT[name])
    assert report.verdict == "pass", str(report)
    assert all("would have shown" in check["detail"] for check in report.checks)
    assert all(0 < check["detectable"] < 1 for check in report.checks)


WRONG = {
    "sd": (regression("sd", 1.1), "beta", "the spread is too high"),
    "transposed": (regression("transposed"), "beta", "spread"),
    "independent": (regression("independent"), "beta", "spread"),
    "one at a time": (regression("one at a time"), "beta", "spread"),
    "shape": (regression("shape"), "tau", "the scale is too high"),
    "weight": (mixture("weight", 1.15), "z", "the value 1 is too common"),
    "prior": (mixture("prior"), "w", "too"),
    "sharp": (mixture("sharp", 1.15), "z", "favours likely values too much"),
    "rate": (factorisation("rate", 1.01), "left", "too low"),
    "last row": (factorisation("last row", 1.1), "left", "too low"),
    "parts": (factorisation("parts", 1.15), "parts", "place 0 is too high"),
    "probit": (probit(1.03), "latent", "too high"),
    "wishart": (wishart(10), "precision", "too high"),
    "symmetric probabilities": (block_model(0.3), "p", "too high"),
    "every third value": (one_of_many(1.6), "k", "too"),
    "switches": (switches(1.15), "on", "too"),
    "many labels": (many_labels(1.05), "z", "the value 2 is too common"),
    "independent rows": (tied_switches(1.1), "on", "too"),
    "dependent rows": (tied_switches(1.3, axis=0), "on", "too"),
    "wide count": (wide_count(1.01), "n", "too high"),
    "marginal": (marginal_mean(1.3), "mean", "as one draw with tau"),
    "stale": (marginal_mean(order=["mean"]), "mean", "spread"),
    "impossible": (
        probit() | {"updates": {"latent": lambda s, _, rng: {"latent": rng.normal(size=120)}}},
        "latent",
        "impossible",
    ),
    "NaN": (standard_normal(lambda s, _, rng: {"x": np.nan}), "x", "outside its support"),
}


@pytest.mark.parametrize("name", WRONG)
def test_a_wrong_update_is_named(audited, name):
    model, update, finding = WRONG[name]
    needed = {"only": f"audit/{update}"} if "marginal" not in name else {}
    report = audited(model, 3000, **needed)
    assert (report.verdict, culprits(report)) == ("fail", [update]), str(report)
    assert finding in str(report)


@pytest.mark.parametrize(("model", "update"), [(many_labels(1.1), "z"), (tied_switches(1.1), "on")])
def test_independent_cells_need_few_values_of_the_log_joint(audited, model, update):
    """One value for each bet would take over 20,000."""
    calls = []

    def counted(state, data):
        calls.append(None)
        return model["log_joint"](state, data)

    assert culprits(audited(model | {"log_joint": counted})) == [update]
    assert len(calls) < 10_000


def test_a_rare_wild_draw_is_named_and_the_other_update_is_not(audited):
    assert culprits(audited(regression("wild"), 5000)) == ["tau"]


def walk(s, _, rng):
    new = s["x"] + rng.normal()
    return {"x": new if np.log(rng.random()) < (s["x"] ** 2 - new**2) / 2 else s["x"]}


def nearly_gibbs(s, _, rng):
    """An independence step that refuses one proposal in thirty, and none from far out."""
    new = rng.normal(0, 1.06)
    log_ratio = (s["x"] ** 2 - new**2) / 2 * (1 - 1 / 1.06**2)
    return {"x": new if np.log(rng.random()) < log_ratio else s["x"]}


def centred(s, _, rng):
    draws = rng.normal(size=30)
    return {"x": draws - draws.mean()}


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (standard_normal(walk, 30.0), "old values"),
        (standard_normal(nearly_gibbs, 9.0), "old values"),
        (
            standard_normal(lambda s, _, rng: {"x": 0.99 * s["x"] + 0.141 * rng.normal()}),
            "old values",
        ),
        (
            standard_normal(lambda s, _, rng: {"x": -0.9 * s["x"] + 0.436 * MADE.normal()}),
            "old values",
        ),
        (standard_normal(centred, np.zeros(30)), "constraint"),
        (standard_normal(lambda s, _, rng: {"x": rng.normal(size=rng.integers(1, 4))}), "shape"),
        (marginal_mean(order=["mean"]) | {"integrates_out": {"mean": "tau"}}, "integrates out tau"),
        (with_cached_counts(is_read=True), "a function of another"),
        (spike_and_slab(), "point mass"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_conditional_draw_is_not_tested_and_never_blamed(audited, model, reason):
    report = audited(model, 3000)
    assert (report.verdict, culprits(report)) == ("inconclusive", [])
    assert "it was not tested" in str(report) and reason in str(report)


def test_an_entry_that_never_changes_is_no_pass(audited):
    def update(s, _, rng):
        return {"x": np.append(rng.normal(size=3), s["x"][3])}

    report = audited(standard_normal(update, np.zeros(4)))
    assert report.verdict == "inconclusive" and "never changes x[3]" in str(report)


def test_the_zeros_of_a_triangular_matrix_are_no_fault(audited):
    def update(s, _, rng):
        return {"x": np.tril(rng.normal(size=(4, 3)))}

    assert audited(standard_normal(update, np.zeros((4, 3)))).verdict == "pass"


def test_a_nearly_certain_value_passes_and_another_value_fails(audited):
    model = one_of_many(steepness=12.0)
    report = audited(model)
    assert report.verdict == "pass" and "only a gross error" in str(report)
    model["state"]["k"] = 0
    assert audited(model | {"updates": {"k": lambda s, _, rng: {"k": 1}}}).verdict == "fail"


def test_an_error_of_the_size_that_a_pass_gives_is_caught(audited):
    def gamma(scale):
        def update(s, _, rng):
            return {"x": rng.gamma(40.0, scale)}

        return single("x", 1.0, update, lambda s, _: 39 * np.log(s["x"]) - s["x"], "positive")

    detail = audited(gamma(1.0), 500).checks[0]["detail"]
    error = float(detail.removeprefix("would have shown ").partition("%")[0]) / 100
    verdicts = [audited(gamma(1 + error), 500, seed=seed).verdict for seed in range(12)]
    assert verdicts.count("fail") >= 8


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"state": {"beta": np.zeros(4), "tau": -1.0}}, "tau is outside its support"),
        ({"log_joint": lambda s, _: -np.inf}, "log_joint is -inf at the given state"),
        ({"log_joint": lambda s, _: np.nan}, "log_joint is nan at the given state"),
        ({"support": {"beta": "real"}}, "support lacks 'tau', which the update tau draws"),
        ({"support": {"beta": "real", "tau": "pos"}}, "must be one of real, positive, unit"),
        ({"state": [1.0]}, "the state must be a dict"),
        ({"updates": [walk]}, "a dict of functions"),
        ({"integrates_out": {"sigma": ["beta"]}}, "not among the updates"),
        ({"integrates_out": {"tau": ["mean"]}}, "does not hold"),
        ({"budget": 0}, "budget must be"),
    ],
)
def test_a_bad_argument_is_named(change, cause):
    with pytest.raises(ValueError, match=cause):
        audit_model(**regression() | change)


def test_the_words_of_an_error_stay_out_of_the_files(tmp_path):
    report = audit_model(**standard_normal(lambda s, _, rng: {"x": float("Ann" + "abel")}))
    report.write(tmp_path)
    assert report.verdict == "error" and "Annabel" in str(report)
    assert not [path for path in tmp_path.iterdir() if "Annabel" in path.read_text("utf-8")]


@pytest.mark.long
@pytest.mark.parametrize(
    "name", ["regression", "wishart", "switches", "wide count", "probit", "many labels"]
)
def test_false_alarms_stay_below_their_bound(audited, name):
    """The source of that figure in docs/audit-a-model.md."""
    runs = [audited(RIGHT[name], 200, false_alarm=0.1, seed=seed) for seed in range(200)]
    n_failed = sum(report.verdict == "fail" for report in runs)
    print(f"{name}: {n_failed} of {len(runs)} failed")
    assert stats.binom.sf(n_failed - 1, len(runs), 0.1) > 0.5


@pytest.mark.long
@pytest.mark.parametrize(
    ("model", "update"),
    [
        (factorisation("rate", 1.01), "left"),
        (regression("sd", 1.03), "beta"),
        (regression("shape"), "tau"),
        (regression("transposed"), "beta"),
        (mixture("weight", 1.1), "z"),
        (factorisation("parts", 1.1), "parts"),
        (standard_normal(lambda s, _, rng: {"x": rng.normal(0, 1.03)}), "x"),
    ],
    ids=["rate", "sd", "shape", "covariance", "weight", "parts", "sd of a scalar"],
)
def test_a_small_error_is_named_at_the_defaults(model, update):
    assert culprits(audit_model(**model)) == [update]
