import pickle
import subprocess
import sys
import warnings

import anndata
import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from nbfa_fast.estimators import DCMLDA, NBFA, PFA, load
from nbfa_fast.extras import import_extra
from nbfa_fast.fitting.settings import AS_IN_THE_PAPER
from nbfa_fast.inputs.objects import as_dataset

# Most fits here are a few sweeps long.
pytestmark = [
    pytest.mark.filterwarnings(
        "ignore::sklearn.exceptions.ConvergenceWarning", "ignore:the factors have seen"
    ),
    pytest.mark.usefixtures("short_warm_up"),
]
QUICK = {"n_iter": 6, "transform_iter": 6, "initial_factors": 3}
every_model = pytest.mark.parametrize("kind", [NBFA, PFA, DCMLDA])


def planted(n_samples, rng):
    """Each sample draws 40 tokens from one of three blocks of five covariates."""
    labels = np.arange(n_samples) % 3
    return np.array([rng.multinomial(40, np.eye(3)[k].repeat(5) / 5) for k in labels]), labels


@estimator_checks.parametrize_with_checks([kind(**QUICK) for kind in (NBFA, PFA, DCMLDA)])
def test_scikit_learns_checks(estimator, check):
    if "positive_only_tag" in repr(check) and sklearn.__version__ == "1.7.0":
        pytest.xfail("in this release, the check itself fails on whole numbers")
    check(estimator)


@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_transformer_get_feature_names_out,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_get_feature_names_out_error,
    ],
)
def test_scikit_learns_checks_of_feature_names(check):
    check("NBFA", NBFA(**QUICK))


@pytest.mark.whole_warm_up
@pytest.mark.parametrize("kind", [NBFA, PFA])
def test_planted_factors_are_found_and_new_samples_are_scored_on_them(kind, rng):
    (counts, _) = planted(60, rng)
    (new, labels) = planted(9, rng)
    model = kind(3, n_iter=300, transform_iter=100, random_state=0).fit(counts)
    blocks = model.components_.reshape(3, 3, 5).sum(axis=2)
    assert sorted(blocks.argmax(axis=1)) == [0, 1, 2] and blocks.max(axis=1).min() > 0.95
    scores = model.transform(new)
    assert (blocks.argmax(axis=1)[scores.argmax(axis=1)] == labels).all()
    np.testing.assert_allclose(scores.sum(axis=1), 1)
    np.testing.assert_array_equal(model.set_params(n_jobs=2).transform(new[::-2]), scores[::-2])
    assert 4.8 < model.perplexity(new) < 6  # a block has 5 covariates, and there are 15 in all


def test_perplexity_of_dcmlda_is_table_2s(rng):
    seen, unseen = rng.poisson(1.0, (2, 5, 8))
    model = DCMLDA(**QUICK, random_state=0).fit(seen)
    rates = seen + model.weights_ @ model.components_
    surprise = -np.log(rates / rates.sum(axis=1, keepdims=True))
    expected = np.exp(np.average(surprise, weights=unseen))
    assert model.perplexity(seen, unseen) == pytest.approx(expected)


def test_in_a_pipeline_and_a_grid_search(rng):
    counts, labels = planted(30, rng)
    texts = [" ".join(np.repeat([f"w{v}" for v in range(15)], row)) for row in counts]
    model = NBFA(n_iter=100, transform_iter=20, n_chains=2, random_state=0)
    grid = {"nbfa__n_components": [1, 5]}
    for last in ([], [LogisticRegression()]):
        search = GridSearchCV(make_pipeline(CountVectorizer(), model, *last), grid, cv=2)
        assert search.fit(texts, labels).best_params_ == {"nbfa__n_components": 5}
    assert search.best_score_ == 1


@every_model
def test_threads_and_the_global_generator_do_not_change_the_factors(kind, rng):
    counts = planted(6, rng)[0]
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    one = kind(**QUICK, n_chains=1, random_state=3).fit(counts)
    three, serial = (
        kind(**QUICK, n_chains=3, n_jobs=n, random_state=3).fit(counts) for n in (6, 1)
    )
    np.testing.assert_array_equal(one.traces_["c0"][0], three.traces_["c0"][0])
    np.testing.assert_array_equal(three.components_, serial.components_)
    np.testing.assert_equal(three.traces_, serial.traces_)
    assert len({row.tobytes() for row in three.traces_["c0"]}) == 3
    unseeded = [kind(**QUICK).fit(counts).traces_["c0"] for _ in range(2)]
    assert not np.array_equal(*unseeded)
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


@pytest.mark.parametrize(
    ("n_chains", "what"),
    [pytest.param(1, "fit has not settled", marks=pytest.mark.long), (2, "chains disagree")],
)
def test_the_factors_of_one_sweep_are_judged_by_the_traces(rng, tmp_path, n_chains, what):
    chosen = {"n_chains": n_chains, "random_state": 0, **AS_IN_THE_PAPER}
    with pytest.warns(ConvergenceWarning, match=f"^the {what} .*active_factors.*n_iter"):
        short = NBFA(n_iter=20, burn_in=0, **chosen)
        short.fit(rng.poisson(1.0, (60, 200)))
    with warnings.catch_warnings():
        warnings.simplefilter("error", ConvergenceWarning)
        model = PFA(1, n_iter=12000 // n_chains, **chosen)
        model.fit([[1, 0], [2, 1], [0, 0]])
    assert (short.settled_, model.settled_) == (False, True)
    assert model.r_hat_.keys() == model.ess_.keys() == model.traces_.keys() >= {"largest_share"}
    traces = model.to_arviz()
    shape = (n_chains, 6000 // n_chains)
    assert traces.posterior["c0"].shape == traces.warmup_posterior["c0"].shape == shape
    theirs = import_extra("arviz", "arviz").ess(traces)
    assert model.ess_ == pytest.approx({name: float(theirs[name]) for name in theirs})
    model.save(tmp_path / "model")
    again = load(tmp_path / "model")
    assert (again.r_hat_, again.ess_, again.settled_) == (model.r_hat_, model.ess_, True)


@every_model
@pytest.mark.parametrize("counts", [[[2, 0, 1]], [[2], [0], [5]], [[1]], [[0, 0], [0, 3]]])
def test_degenerate_shapes(kind, counts):
    model = kind(**QUICK, eta="infer", random_state=0).fit(counts)
    np.testing.assert_allclose(model.components_.sum(axis=1), 1)
    assert 0.999 < model.perplexity(counts, np.ones_like(counts)) < np.inf
    assert kind is DCMLDA or np.isfinite(model.transform(np.ones_like(counts))).all()


@every_model
def test_a_saved_or_pickled_model_is_the_same_model(kind, rng, tmp_path):
    frame = pd.DataFrame(planted(6, rng)[0]).add_prefix("gène\0")
    model = kind(**QUICK, random_state=np.random.default_rng(1)).fit(frame)
    model.save(tmp_path / "model")
    for copy in (load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        assert type(copy) is kind and copy.perplexity(frame) == model.perplexity(frame)
        assert copy.feature_names_in_.tolist() == frame.columns.tolist()
        with pytest.raises(ValueError, match="feature names"):
            copy.perplexity(frame.iloc[:, ::-1])


@every_model
def test_new_atoms_change_a_blocked_fit_and_are_kept(kind, rng, tmp_path):
    counts = planted(6, rng)[0]
    weights = set()
    for new_atoms in (None, 2, np.int64(20)):
        model = kind(**QUICK, sampler="blocked", new_atoms=new_atoms, random_state=0).fit(counts)
        model.save(tmp_path / "model")
        again = clone(load(tmp_path / "model"))
        assert again.get_params()["new_atoms"] == new_atoms
        np.testing.assert_array_equal(again.fit(counts).weights_, model.weights_)
        weights.add(model.weights_.tobytes())
    assert len(weights) == 3


def test_anndata_gives_names_and_a_layer(rng):
    cells = anndata.AnnData(np.full((3, 3), 0.5), layers={"counts": rng.poisson(3.0, (3, 3))})
    cells.var_names = ["A", "B", "A"]
    with pytest.raises(ValueError, match="its layers are 'counts'"):
        NBFA(**QUICK).fit(cells)
    model = NBFA(2, **QUICK, layer="counts").set_output(transform="pandas")
    assert model.fit_transform(cells).columns.tolist() == ["nbfa0", "nbfa1"]
    assert model.feature_names_in_.tolist() == ["A", "B", "A-1"]


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"n_components": 0}, "n_components must be"),
        ({"n_components": 10**12}, "GB"),
        ({"new_atoms": 0}, "new_atoms must be"),
        ({"new_atoms": True}, "new_atoms must be"),
        ({"new_atoms": 2.5}, "new_atoms must be"),
        ({"new_atoms": 5, "n_components": 2}, "n_components fixes K"),
        ({"eta": "auto"}, "eta must be"),
        ({"n_iter": 5, "burn_in": 5}, "less than n_iter"),
        ({"sampler": "fully-collapsed"}, "has no fully-collapsed"),
        ({"random_state": -1}, "random_state must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"start": "cold"}, "start must be 'warm' or 'paper'"),
        ({"factors_from": None}, "factors_from must be"),
        ({"n_chains": 0}, "n_chains must be"),
        ({"p_prior": 1.0}, "p_prior must be two numbers"),
        ({"c_prior": (1, 0)}, "c_prior must be two numbers"),
        ({"c0_prior": (1, np.nan)}, "c0_prior must be two numbers"),
        ({"gamma0_prior": "1,1"}, "gamma0_prior must be two numbers"),
        ({"eta_prior": (1, 1)}, "eta_prior needs eta to be 'infer'"),
        ({"layer": "counts"}, "applies to AnnData"),
    ],
)
def test_a_bad_parameter_is_named(parameters, cause):
    with pytest.raises(ValueError, match=cause):
        NBFA(**parameters).fit([[1, 2]])


def test_a_failed_fit_leaves_no_stale_model():
    model = NBFA(**QUICK).fit([[1, 2]])
    with pytest.raises(ValueError, match="no counts"):
        model.fit([[0, 0, 0]])
    with pytest.raises(NotFittedError):
        model.transform([[1, 2, 3]])


def test_without_scikit_learn_the_import_gives_the_install_command():
    script = "import sys; sys.modules['sklearn'] = None; import nbfa_fast.estimators"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert 'pip install ".[sklearn]"' in done.stderr


def test_held_out_samples_in_another_order_are_refused(rng):
    frame = pd.DataFrame(planted(3, rng)[0], index=list("abc"))
    with pytest.raises(ValueError, match="the same samples"):
        NBFA(**QUICK).fit(frame).perplexity(frame, frame[::-1])


def test_the_commands_model_keeps_its_layer(nbfa, rng, tmp_path):
    counts = planted(3, rng)[0]
    anndata.AnnData(counts / 7, layers={"c": counts}).write_h5ad(tmp_path / "cells.h5ad")
    nbfa("fit", tmp_path / "cells.h5ad", "--layer=c", "--iterations=2", "--out", tmp_path / "fit")
    assert load(tmp_path / "fit/model.npz").layer == "c"


def test_columns_with_numeric_ids_must_keep_their_order(rng, tmp_path):
    frame = pd.DataFrame(rng.poisson(2, (6, 3)), columns=[7157, 672, 1956])
    model = NBFA(2, n_iter=10, transform_iter=10, random_state=0).fit(frame)
    model.save(tmp_path / "model.npz")
    for one in (model, load(tmp_path / "model.npz")):
        np.testing.assert_array_equal(one.transform(frame), one.transform(frame.to_numpy()))
        with pytest.raises(ValueError, match="column 1 is '1956', and was '672' in fit"):
            one.transform(frame[[7157, 1956, 672]])


class Table:
    """As much of a polars frame as the estimators use."""

    def __init__(self, frame):
        self.columns = list(frame)
        self.__array__ = frame.__array__


def test_the_names_of_any_data_frame_are_saved(rng, tmp_path):
    frame = pd.DataFrame(rng.poisson(2, (6, 3)), columns=["ga", "b", "ga"])
    NBFA(**QUICK, random_state=0).fit(Table(frame)).save(tmp_path / "model.npz")
    model = load(tmp_path / "model.npz")
    assert model.feature_names_in_.tolist() == ["ga", "b", "ga-1"]
    np.testing.assert_array_equal(model.transform(frame), model.transform(Table(frame)))
    with pytest.raises(ValueError, match="feature names"):
        model.transform(Table(frame.iloc[:, [1, 0, 2]]))


def test_a_model_of_an_array_takes_a_frame_by_position(rng):
    counts = rng.poisson(2, (6, 3))
    model = NBFA(**QUICK, random_state=0).fit(counts)
    for columns in ([7157, 2, 1956], [1, 2, 3], list("abc")):
        with pytest.warns(UserWarning, match="position decides"):
            scores = model.transform(pd.DataFrame(counts, columns=columns))
        np.testing.assert_array_equal(scores, model.transform(counts))


def test_an_anndata_is_aligned_by_name(rng):
    frame = pd.DataFrame(rng.poisson(3, (4, 3)), list("wxyz"), list("abc"))
    model = NBFA(**QUICK, random_state=0).fit(frame)
    other = anndata.AnnData(frame.assign(d=1)[["d", "c", "a"]])
    for method in (model.transform, model.perplexity, model.score):
        with pytest.warns(UserWarning, match=r"dropped 1 .*\('d'\).* zeros for 1 .*\('b'\)"):
            found = method(other, drop_unknown=True)
        np.testing.assert_array_equal(found, method(frame.assign(b=0)))


@pytest.mark.whole_warm_up
@pytest.mark.parametrize("kind", [NBFA, PFA])
def test_inverse_transform_gives_back_each_samples_shares(kind, rng):
    counts, labels = planted(30, rng)
    model = kind(3, n_iter=300, n_chains=3, transform_iter=50, random_state=0).fit(counts)
    shares = model.inverse_transform(model.transform(counts))
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    assert (shares.reshape(30, 3, 5).sum(axis=2).argmax(axis=1) == labels).all()
    with pytest.raises(ValueError, match="2 scores for 3 factors"):
        model.inverse_transform([[0.5, 0.5]])


@pytest.mark.parametrize("name", ["collect", "columns", "index", "X", "sparse", "compute"])
def test_a_covariate_may_be_named_like_a_method_and_no_name_is_lost(rng, name):
    frame = pd.DataFrame(rng.poisson(3, (4, 3)), list("wxyz"), ["apple", name, "pear"])
    model = NBFA(2, **QUICK, random_state=0).set_output(transform="pandas")
    for source in (frame, anndata.AnnData(frame), as_dataset(frame)):
        scores = model.fit_transform(source)
        assert (scores.index.tolist(), scores.columns.tolist()) == ([*"wxyz"], ["nbfa0", "nbfa1"])
        back = model.inverse_transform(scores)
        assert back.index.equals(scores.index) and back.columns.tolist() == [*frame]


def test_new_cells_are_read_as_the_fitted_ones_were(rng, tmp_path):
    counts = rng.poisson(3, (4, 4)) * [1, 1, 1000, 1000]
    cells = anndata.AnnData(np.ones((4, 4)), layers={"counts": counts})
    cells.var["feature_types"] = ["Gene Expression"] * 2 + ["Antibody Capture"] * 2
    for kind, kept in [(None, [0, 1]), ("Antibody Capture", [2, 3])]:
        model = NBFA(2, **QUICK, layer="counts", feature_type=kind, random_state=0)
        with pytest.warns(UserWarning, match="kept the 2 features"):
            model.fit(cells).save(tmp_path / "model.npz")
        with pytest.warns(UserWarning, match="does not have valid feature names"):
            expected = model.transform(counts[:, kept])
        for one in (model, load(tmp_path / "model.npz")):
            np.testing.assert_array_equal(one.transform(cells), expected)
