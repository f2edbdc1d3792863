"""The commands give the very numbers that the gate tests, however they are asked."""

import json
import shutil
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from nbfa_fast import SparseCounts
from nbfa_fast.estimators import NBFA
from nbfa_fast.fitting import fit as fit_module
from nbfa_fast.fitting.checkpoint import StoredRun
from nbfa_fast.fitting.fit import Fit
from nbfa_fast.fitting.fitted import Fitted
from nbfa_fast.fitting.model_file import load_model
from nbfa_fast.fitting.options import Filters, Outputs, Reading, RunOptions, as_flags
from nbfa_fast.fitting.scoring import score
from nbfa_fast.fitting.settings import Settings
from nbfa_fast.runs import checkpoints
from nbfa_fast.runs.fit import FitRequest
from nbfa_ref.declarations import REGISTRY
from nbfa_validation.cli import fit as fit_command
from nbfa_validation.cli.arguments import build_parser
from nbfa_validation.nbfa.models.simulation import Design, simulate

pytestmark = pytest.mark.usefixtures("short_warm_up")
# Each example clears the folders that it writes.
in_one_folder = settings(
    max_examples=8,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
FRAME = pd.DataFrame(
    np.random.default_rng(0).poisson([4, 3, 2, 1, 0.5, 0.3], (8, 6)),
    [f"sample{j}" for j in range(8)],
    list("abcdef"),
)
QUICK = ("--initial-factors=4", "--score-sweeps=4")


@pytest.fixture(autouse=True)
def counts(nbfa):
    FRAME.to_csv("counts.csv")


def report(folder):
    return json.loads(Path(folder, "fit.json").read_text()) | {"seconds_per_sweep": None}


def fit_anew(nbfa, folder, *flags):
    shutil.rmtree(folder, ignore_errors=True)
    status, _, err = nbfa("fit", "counts.csv", *QUICK, *flags, f"--out={folder}")
    assert status == 0, err


def table(path):
    return pd.read_csv(path, float_precision="round_trip")


@pytest.mark.whole_warm_up
def test_the_files_hold_the_numbers_of_the_fit(nbfa):
    design = Design(covariates=40, samples=140, eta=0.05, gamma0=2, c0=1.5, c=0.03, p=0.6)
    counts, truth = simulate(design, np.random.default_rng(5))
    drawn = {name: value for name, value in asdict(design).items() if value}
    assert nbfa("simulate", *as_flags(drawn), "--factors=process", "--seed=5", "--out=made")[0] == 0
    order = np.argsort(-truth["theta"].sum(axis=1), kind="stable")
    with np.load("made/truth.npz") as stored:
        np.testing.assert_array_equal(stored["r"], truth["r"][order])
        np.testing.assert_array_equal(stored["phi"], truth["phi"][:, order])
        np.testing.assert_array_equal(stored["theta"], truth["theta"][order])

    data = SparseCounts.from_matrix(counts)
    options = {"iterations": 14, "burn_in": 5, "thin": 2, "chains": 2, "seed": 3}
    options |= {"initial_factors": 9, "train_fraction": 0.7, "eta": 0.004}
    fit = Fit.start(data, Settings.chosen(options))
    fit.run()
    model = Fitted.of(fit, np.arange(data.n_covariates))
    assert nbfa("fit", "made/counts.dat", *as_flags(options), "--phi", "--out=out")[0] == 0

    found = report("out")
    assert found["n_tokens"] == counts.sum()
    assert found["perplexity"] == fit.perplexity()
    assert found["perplexity_se"] == fit.perplexity_error()
    assert found["stable_factors"] == model.stable.sum() > 0
    assert found["active_factors_mean"] == model.traces["active_factors"][:, 6::2].mean()
    r_hats = {name: r_hat or np.inf for name, r_hat in found["r_hat"].items()}
    assert (r_hats, found["ess"]) == (model.diagnostics.r_hat, model.diagnostics.ess)
    np.testing.assert_array_equal(load_model(Path("out/model.npz"))[0].phi, model.phi)
    scores = score(model, data, 1000)
    np.testing.assert_allclose(table("out/scores.csv").iloc[:, 1:], scores.shares, rtol=1e-5)
    ends = table("out/score-intervals.csv")
    low, high = scores.interval(np.flatnonzero(model.stable))
    np.testing.assert_allclose(ends.filter(like="_low"), low, rtol=1e-5)
    np.testing.assert_allclose(ends.filter(like="_high"), high, rtol=1e-5)
    np.testing.assert_allclose(table("out/phi.csv").iloc[:, 1:], model.phi, rtol=1e-5)

    traces = table("out/traces.csv")
    assert list(traces) == ["chain", "sweep", *model.traces]
    assert len(traces) == len(set(zip(traces.chain, traces.sweep, strict=True))) == 2 * 14
    for name, trace in model.traces.items():
        np.testing.assert_array_equal(traces[name], trace[traces.chain, traces.sweep - 1])

    factor_shares = model.tables / model.tables.sum()
    for name in ("factors.csv", "distinctive.csv"):
        rows = table(f"out/{name}")
        phi = model.phi[rows.covariate, rows.factor]
        np.testing.assert_allclose(rows.probability, phi, rtol=1e-5)
        np.testing.assert_allclose(rows.factor_share, factor_shares[rows.factor], rtol=1e-5)
        assert rows["rank"].tolist() == (rows.groupby("factor").cumcount() + 1).tolist()
    lift = phi / (model.phi @ factor_shares)[rows.covariate]
    np.testing.assert_allclose(rows.lift, lift, rtol=1e-5)
    assert (rows.lift > 1).all()
    relevance = pd.Series(0.3 * np.log(phi) + 0.7 * np.log(lift))
    assert relevance.groupby(rows.factor).diff().max() < 1e-12
    for factor in found["factors"]:
        assert (
            factor["distinctive"] == rows.covariate[rows.factor == factor["factor"]][:10].tolist()
        )


def test_the_command_adds_no_default_of_its_own_and_drops_the_first_half(nbfa):
    request = fit_command._request(build_parser().parse_args(["fit", "counts.csv"]))
    assert request == FitRequest(file=Path("counts.csv"))
    fit_anew(nbfa, "out", "--iterations=13")
    assert report("out")["settings"]["burn_in"] == 6


@in_one_folder
@given(
    row=st.sampled_from(REGISTRY),
    first=st.integers(6, 9),
    more=st.integers(1, 14),
    thin=st.integers(1, 3),
    chains=st.integers(1, 3),
    train_fraction=st.sampled_from([0.6, 1.0]),
)
@example(row=REGISTRY[0], first=6, more=9, thin=1, chains=1, train_fraction=0.6)
@example(row=REGISTRY[3], first=6, more=14, thin=2, chains=3, train_fraction=0.6)
def test_an_extended_run_equals_the_unbroken_one(
    nbfa, row, first, more, thin, chains, train_fraction
):
    options = {"model": row.model, "sampler": row.name, "thin": thin, "chains": chains}
    flags = as_flags(options | {"train_fraction": train_fraction})
    fit_anew(nbfa, "out", *flags, f"--iterations={first}")
    length = first + more
    assert nbfa("fit", "counts.csv", "--out=out", "--resume", f"--iterations={length}")[0] == 0
    can_move = train_fraction == 1 or length // 2 >= first
    burn_in = length // 2 if can_move else first // 2
    fit_anew(nbfa, "unbroken", *flags, f"--iterations={length}", f"--burn-in={burn_in}")
    assert report("out") == report("unbroken")  # with the checksums of the other files
    assert Path("out/model.npz").read_bytes() == Path("unbroken/model.npz").read_bytes()


@in_one_folder
@given(rows=st.permutations(list(FRAME.index)), columns=st.permutations(list(FRAME.columns)))
def test_permuted_samples_permute_the_scores_whatever_the_covariates_order(nbfa, rows, columns):
    if not Path("out").exists():
        fit_anew(nbfa, "out", "--iterations=6")
    FRAME.loc[rows, columns].to_csv("new.csv")
    flags = ("--score-sweeps=4", "--out=scores.csv", "--overwrite")
    assert nbfa("transform", "out", "new.csv", *flags)[0] == 0
    expected = table("out/scores.csv").set_index("sample").loc[rows]
    assert table("scores.csv").set_index("sample").equals(expected)


@in_one_folder
@given(min_samples=st.integers(0, 4), most_samples=st.integers(4, 8))
def test_a_filtered_fit_is_the_fit_of_the_filtered_file(nbfa, min_samples, most_samples):
    frame = pd.DataFrame(np.triu(np.arange(1, 65).reshape(8, 8)), FRAME.index, list("abcdefgh"))
    frame.to_csv("counts.csv")
    filters = (f"--min-samples={min_samples}", f"--max-share={most_samples / 8}")
    fit_anew(nbfa, "out", "--iterations=2", *filters)
    kept = frame.loc[:, (frame > 0).sum().between(min_samples, most_samples)]
    kept.to_csv("counts.csv")
    fit_anew(nbfa, "cut", "--iterations=2")
    for name in ("factors.csv", "scores.csv", "names.json"):
        assert Path("out", name).read_bytes() == Path("cut", name).read_bytes()
    model, _ = load_model(Path("out/model.npz"))
    assert model.kept_share == kept.to_numpy().sum() / frame.to_numpy().sum()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_transform_scores_an_estimators_model_as_the_estimator_does(nbfa):
    model = NBFA(3, n_iter=4, transform_iter=7, random_state=0).fit(FRAME)
    model.save("model.npz")
    assert nbfa("transform", "model.npz", "counts.csv", "--out=scores.csv")[0] == 0
    np.testing.assert_allclose(table("scores.csv").iloc[:, 1:], model.transform(FRAME), rtol=1e-5)


def or_none(*values):
    return st.sampled_from([None, *values])


NAMES = st.text("a-=* é", min_size=1, max_size=4).filter(lambda name: name != "--")
RUN_OPTIONS = st.builds(
    RunOptions,
    reading=st.builds(
        Reading,
        format=or_none("wide", "ldac"),
        transpose=st.booleans(),
        samples_in=or_none("rows", "columns"),
        variable=st.none() | NAMES,
        layer=st.none() | NAMES,
        sheet=st.none() | NAMES,
        vocabulary=or_none(Path("lists/words.txt")),
        encoding=or_none("cp1251"),
        header=or_none(True, False),
        row_names=or_none(True, False),
        skip=st.lists(NAMES, max_size=2).map(tuple),
        keep=st.lists(NAMES, max_size=2).map(tuple),
        empty_rows=or_none("keep", "skip"),
        first_id=or_none(0, 1),
        feature_type=st.none() | NAMES,
        strand=or_none("forward"),
        round=st.booleans(),
    ),
    filters=st.builds(Filters, min_samples=or_none(0, 3), max_share=or_none(0.5, 1.0)),
    outputs=st.builds(
        Outputs,
        checkpoint_every=or_none(0.5),
        phi=st.booleans(),
        h5ad=st.booleans(),
        exact_names=st.booleans(),
        score_sweeps=or_none(1, 5000),
    ),
)


@settings(in_one_folder, max_examples=30)
@given(options=RUN_OPTIONS)
def test_every_option_survives_its_flags_and_a_checkpoint(options):
    parsed = build_parser().parse_args(["fit", "counts.csv", *as_flags(options.given())])
    assert fit_command._request(parsed).options == options
    stored = RunOptions.stored_in(json.loads(json.dumps(options.as_json())))
    assert RunOptions().completed_by(stored) == options


def test_a_given_option_replaces_the_stored_one_and_its_rival(nbfa):
    FRAME.T.to_csv("counts.csv")
    fit_anew(nbfa, "out", "--iterations=2", "--transpose")
    FRAME.to_csv("counts.csv")
    flags = ("--samples-in=rows", "--score-sweeps=9")
    assert nbfa("fit", "counts.csv", "--out=out", "--resume", *flags)[0] == 0
    stored = StoredRun.open(Path("out/checkpoint.npz")).options
    assert stored.given() == {"samples_in": "rows", "score_sweeps": 9}


@pytest.mark.parametrize(
    ("flags", "stored_after"),
    [((), [0, 3, 6, 7]), (("--checkpoint-every=30",), [0, 2, 4, 6, 7])],
)
def test_a_checkpoint_is_stored_first_last_and_when_it_is_due(
    nbfa, monkeypatch, flags, stored_after
):
    """Each sweep takes 25 seconds here."""
    sweeps_done = [0]
    stored = []
    run_in_batches = Fit.run_in_batches

    def counted(fit, *arguments, **options):
        for _ in run_in_batches(fit, *arguments, **options):
            sweeps_done[0] = fit.sweeps_done
            yield

    def save(path, fit, *_):
        stored.append(fit.sweeps_done)
        path.touch()

    monkeypatch.setattr(fit_module, "_SECONDS_PER_BATCH", 0)
    monkeypatch.setattr(Fit, "run_in_batches", counted)
    monkeypatch.setattr(checkpoints, "monotonic", lambda: 25 * sweeps_done[0])
    monkeypatch.setattr(checkpoints, "save_checkpoint", save)
    fit_anew(nbfa, "out", "--iterations=7", "--chains=1", "--start=paper", *flags)
    assert stored == stored_after
