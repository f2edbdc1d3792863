"""The estimators give the very numbers that the gate tests, however they are asked."""

import doctest
import inspect
import re
import warnings

import anndata
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nbfa_fast import SparseCounts, heldout
from nbfa_fast.estimators import DCMLDA, NBFA, PFA, load
from nbfa_fast.fitting import scoring
from nbfa_fast.fitting.diagnostics import ess, r_hat
from nbfa_fast.fitting.fit import Fit
from nbfa_fast.fitting.fitted import Fitted
from nbfa_fast.fitting.settings import Settings
from nbfa_fast.inputs.objects import as_dataset

pytestmark = [
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
    pytest.mark.usefixtures("short_warm_up"),
]
every_model = pytest.mark.parametrize("kind", [NBFA, PFA, DCMLDA])

COUNTS = np.random.default_rng(0).poisson(np.random.default_rng(1).gamma(0.3, 3.0, (3, 140, 40)))
FRAME = pd.DataFrame(COUNTS[0, :7, :6] + 1, list("tuvwxyz"), list("abcdef"))
NEW = pd.DataFrame(COUNTS[1, :7, :6] + 1, list("mnopqrs"), list("abcdef"))
PARAMETERS = {
    "iterations": "n_iter",
    "chains": "n_chains",
    "seed": "random_state",
    "factors": "n_components",
}


@pytest.fixture(scope="module")
def model():
    with warnings.catch_warnings(action="ignore"):
        return NBFA(4, n_iter=10, transform_iter=10, random_state=0).fit(FRAME)


def perplexity(fitted, seen, unseen):
    scores = scoring.score(fitted, seen, 7)
    return heldout.perplexity(unseen, [scoring.predicted_rates(fitted, scores, seen, unseen)])


@pytest.mark.parametrize(
    ("kind", "name", "own"),
    [
        (NBFA, "hgnbp-nbfa", {"eta": 0.004, "c_prior": (2.0, 30.0), "p_prior": (3.0, 4.0)}),
        (PFA, "gnbp-pfa", {"eta": "infer", "new_atoms": 4}),
        (DCMLDA, "gnbp-dcmlda", {"factors": 5, "sampler": "blocked"}),
    ],
)
def test_an_estimator_and_its_reloaded_copy_give_the_fits_numbers(kind, name, own, tmp_path):
    options = {"iterations": 14, "burn_in": 5, "chains": 2, "seed": 3, "initial_factors": 9} | own
    train, seen, unseen = (SparseCounts.from_matrix(counts.T) for counts in COUNTS)
    fit = Fit.start(train, Settings.chosen(options | {"model": name}))
    fit.run()
    fitted = Fitted.of(fit, np.arange(train.n_covariates))
    scores = scoring.score(fitted, seen, 7)
    half, rest = heldout.split(seen, 0.5, rng=np.random.default_rng(0))
    of_halves = perplexity(fitted, half, rest)

    parameters = {PARAMETERS.get(option, option): value for option, value in options.items()}
    estimator = kind(transform_iter=7, **parameters).fit(COUNTS[0])
    estimator.save(tmp_path / "model.npz")
    for one in (estimator, load(tmp_path / "model.npz")):
        assert parameters.items() <= one.get_params().items()
        np.testing.assert_array_equal(one.components_, fitted.phi.T)
        np.testing.assert_array_equal(one.weights_, fitted.r)
        np.testing.assert_equal(one.traces_, fitted.traces)
        np.testing.assert_array_equal(one.stable_, fitted.stability.stable)
        np.testing.assert_array_equal(one.support_, fitted.stability.support)
        np.testing.assert_array_equal(one.shares_interval_, fitted.stability.share_interval)
        low, high = one.components_interval()
        assert (low <= one.components_).all() and (one.components_ <= high).all()
        expected = perplexity(fitted, seen, unseen)
        assert one.perplexity(COUNTS[1], COUNTS[2]) == pytest.approx(expected, rel=1e-9)
        assert one.score(COUNTS[1]) == pytest.approx(-np.log(of_halves), rel=1e-9)
        if kind is not DCMLDA:
            np.testing.assert_array_equal(one.transform(COUNTS[1]), scores.shares)
            intervals = scores.interval(slice(None))
            np.testing.assert_array_equal(one.transform_interval(COUNTS[1]), intervals)


@settings(max_examples=10)
@given(n_iter=st.integers(12, 41), burn_in=st.none() | st.integers(0, 8))
def test_the_diagnostics_and_arviz_get_the_sweeps_after_the_burn_in(n_iter, burn_in):
    fitted = PFA(2, n_iter=n_iter, burn_in=burn_in, random_state=0).fit(FRAME)
    n_dropped = n_iter // 2 if burn_in is None else burn_in
    dropped, kept = np.hsplit(fitted.traces_["c0"], [n_dropped])
    assert (fitted.r_hat_["c0"], fitted.ess_["c0"]) == (r_hat(kept), ess(kept))
    traces = fitted.to_arviz()
    np.testing.assert_array_equal(traces.posterior["c0"], kept)
    if n_dropped:
        np.testing.assert_array_equal(traces.warmup_posterior["c0"], dropped)


@pytest.mark.parametrize("wrap", [anndata.AnnData, as_dataset])
@given(rows=st.permutations(list(NEW.index)), columns=st.permutations(list(NEW.columns)))
def test_permuted_samples_permute_the_scores_whatever_the_covariates_order(
    model, wrap, rows, columns
):
    expected = pd.DataFrame(model.transform(NEW), NEW.index).loc[rows]
    np.testing.assert_array_equal(model.transform(wrap(NEW.loc[rows, columns])), expected)


@given(seen=st.permutations(list(NEW.columns)), unseen=st.permutations(list(NEW.columns)))
def test_the_perplexity_does_not_depend_on_either_order_of_the_covariates(model, seen, unseen):
    further = NEW * 0 + np.arange(6)
    found = model.perplexity(as_dataset(NEW[seen]), as_dataset(further[unseen]))
    assert found == model.perplexity(NEW, further)


@given(order=st.permutations(range(4)))
def test_named_scores_are_inverted_in_any_order(model, order):
    scores = pd.DataFrame(model.transform(NEW), columns=model.get_feature_names_out())
    expected = scores.to_numpy() @ model.components_
    np.testing.assert_allclose(model.inverse_transform(scores.iloc[:, order]), expected)


@pytest.mark.parametrize("generator", [np.random.default_rng, np.random.RandomState])
def test_a_generator_decides_the_fit_and_is_used_up(generator):
    def weights(random_state):
        return NBFA(2, n_iter=2, random_state=random_state).fit(FRAME).weights_.tolist()

    shared = generator(1)
    assert weights(generator(1)) == weights(shared) != weights(shared)


@every_model
def test_a_fixed_k_keeps_all_its_factors(kind):
    fitted = kind(5000, n_iter=2, n_chains=2, transform_iter=2, random_state=0).fit(FRAME)
    assert fitted.components_.shape == (5000, 6) and fitted.n_components_ == 5000
    np.testing.assert_allclose(fitted.components_.sum(axis=1), 1)
    assert kind is DCMLDA or fitted.transform(NEW).shape == (7, 5000)


def documented(text, section):
    """The heads of that section's entries, by name."""
    body = re.search(rf"(?ms)^{section}\n-+\n(.*?)(\n\n|\Z)", inspect.cleandoc(text))[1]
    return dict(re.findall(r"(?m)^(\w+) : (.*)", body))


@every_model
def test_the_docstring_has_each_parameter_with_its_default_and_each_attribute(kind):
    heads = documented(kind.__doc__, "Parameters")
    defaults = {name: head.partition("default=")[2].strip('"') for name, head in heads.items()}
    assert defaults == {name: str(value) for name, value in kind().get_params().items()}
    fitted = kind(2, n_iter=2).fit(FRAME)
    attributes = {name for name in vars(fitted) if name.endswith("_")}
    assert set(documented(kind.__doc__, "Attributes")) == attributes


@pytest.mark.whole_warm_up
@pytest.mark.parametrize(
    "kind", [NBFA, *(pytest.param(kind, marks=pytest.mark.long) for kind in (PFA, DCMLDA))]
)
def test_the_docstrings_example_works(kind):
    example = doctest.DocTestParser().get_doctest(kind.__doc__, {}, kind.__name__, None, None)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert attempted and not failed
