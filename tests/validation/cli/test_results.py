"""What `nbfa fit` gives back, and `nbfa transform`."""

import gzip
import io
import json
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning

from nbfa_fast.estimators import PFA, load
from nbfa_fast.fitting.fitted import Fitted
from nbfa_fast.fitting.model_file import load_model, save_model
from nbfa_fast.fitting.settings import Settings
from nbfa_fast.labels import as_names
from nbfa_fast.outputs.factors import ranked_factors
from nbfa_fast.readers import read_counts

pytestmark = pytest.mark.usefixtures("short_warm_up")
QUICK = ("--iterations=8", "--factors=3", "--out=out")
HOSTILE = "<script>\x1b[2J a,b"
FRAME = pd.DataFrame(
    [[9, 4, 0, 0, 1], [8, 0, 3, 0, 0], [7, 2, 0, 5, 0], [9, 0, 6, 4, 0]],
    pd.Index(["101", "007", "<img src=x>", "day 1"], name="sample"),
    ["the", "SEPT2", HOSTILE, "ga", "rare"],
)
FILTERS = ("--min-samples=2", "--max-share=0.75")


@pytest.fixture(autouse=True)
def counts(nbfa):
    FRAME.to_csv("counts.csv")


def table(source):
    return pd.read_csv(source, index_col=0, dtype={"sample": str})


def test_the_factors_are_printed_as_lines_of_two_words(nbfa):
    command = ("fit", "counts.csv", "--iterations=8", "--factors=1")
    printed = dict(line.split() for line in nbfa(*command)[1].splitlines())
    [factor] = json.loads(nbfa(*command, "--json")[1])["factors"]
    assert sorted(factor["likeliest"]) == sorted(FRAME) and printed["n_samples"] == "4"
    assert factor["distinctive"] == []  # there is no other factor to differ from
    assert (
        printed["factor_0"].startswith("100.0%:the,") and "<script>_[2J_a_b" in printed["factor_0"]
    )


def test_a_covariate_that_all_factors_share_is_not_distinctive():
    tables = np.array([[50, 900], [30, 0], [0, 80], [0, 0]])
    phi = (tables + 0.05) / (tables + 0.05).sum(axis=0)
    parts = as_names(["the", "a", "b", "unseen"]), phi, np.ones(2), tables.sum(axis=0), {}
    first, _ = ranked_factors(Fitted(Settings(model="hgnbp-nbfa", sampler=""), *parts))
    assert (first.likeliest[:2].tolist(), first.distinctive.tolist()) == ([0, 1], [1])


def test_the_filters_say_what_they_dropped(nbfa):
    err = nbfa("fit", "counts.csv", *QUICK, *FILTERS)[2]
    assert "dropped 2 of 5 covariates ('the', 'rare'), with 58.6% of the tokens" in err
    assert json.loads(Path("out/fit.json").read_text())["data"]["filter"] == {
        "min_samples": 2,
        "max_share": 0.75,
        "dropped_covariates": 2,
        "dropped_tokens": 34,
    }
    assert "at most 0.1 of the samples" in nbfa("fit", "counts.csv", "--max-share=0.1")[2]


def test_the_outputs_join_to_the_input(nbfa):
    err = nbfa("fit", "counts.csv", *QUICK)[2]
    assert "alter 2 of the names ('007', 'SEPT2')" in err and not Path("out/phi.csv").exists()
    assert table("out/scores.csv").index[:2].tolist() == ["101", "'007"]
    names = json.loads(Path("out/names.json").read_text())
    assert names == {"samples": [*FRAME.index], "covariates": [*FRAME]}
    assert (
        "apostrophe"
        not in nbfa("fit", "counts.csv", *QUICK, "--resume", "--exact-names", "--phi")[2]
    )
    phi = table("out/phi.csv")
    top = pd.read_csv("out/distinctive.csv")
    assert table("out/scores.csv").index.equals(FRAME.index) and phi.index.equals(FRAME.columns)
    np.testing.assert_allclose(phi.T, load("out/model.npz").components_, rtol=1e-5)
    assert [phi.iloc[:, x.factor][x.covariate] for x in top.itertuples()] == [*top.probability]


def test_a_repeated_name_is_made_unique_before_the_filter(nbfa):
    cells = anndata.AnnData(FRAME.to_numpy())
    cells.var_names = ["ga", "a", "b", "ga", "c"]
    cells.write_h5ad("cells.h5ad")
    assert "are called 'ga-1'" in nbfa("fit", "cells.h5ad", *QUICK, *FILTERS)[2]
    assert set(pd.read_csv("out/factors.csv").covariate) == {"a", "b", "ga-1"}
    assert table(io.StringIO(nbfa("transform", "out", "cells.h5ad")[1])).equals(
        table("out/scores.csv")
    )


def test_the_page_is_self_contained_and_escaped(nbfa):
    nbfa("fit", "counts.csv", *QUICK)
    page = Path("out/fit.html").read_text("utf-8")
    assert "&lt;script&gt;" in page and "&lt;img src=x&gt;" in page
    assert not any(text in page for text in ("<script", "<img", "<link", "href="))
    headings = ("Stable factors", "Scores", "Diagnostics", "Traces")
    order = [page.index(f"<h2>{heading}</h2>") for heading in headings]
    assert order == sorted(order) and page.count('class="card"') == 3


def test_transform_gives_the_fits_scores_without_scikit_learn(nbfa, monkeypatch):
    nbfa("fit", "counts.csv", *QUICK, *FILTERS)
    FRAME.iloc[:, ::-1].to_csv("turned.csv")
    monkeypatch.setitem(sys.modules, "sklearn", None)
    monkeypatch.setitem(sys.modules, "nbfa_fast.estimators", None)
    status, out, err = nbfa("transform", "out", "turned.csv", *FILTERS, "--out=new/scores.csv")
    assert (status, out) == (0, "") and "with 58.6% of the tokens" in err and "ignored" in err
    assert Path("new/scores.csv").read_bytes() == Path("out/scores.csv").read_bytes()
    printed = nbfa("transform", "out/model.npz", "counts.csv", "--exact-names")[1]
    assert table(io.StringIO(printed)).equals(table("out/scores.csv").set_axis(FRAME.index))


def test_a_filtered_model_without_names_keeps_its_ids(nbfa):
    Path("old.dat").write_text("2 1:5 8:1\n2 1:1 8:6\n3 0:1 1:2 8:2\n")
    Path("new.dat").write_text("1 1:9\n")
    nbfa("fit", "old.dat", *QUICK, "--min-samples=2")
    model = load("out/model.npz")
    printed = nbfa("transform", "out", "new.dat")[1]
    with pytest.warns(UserWarning, match=r"filter kept \(ids 1, 8\)"):
        expected = model.transform([[9, 0]])
    for same in (read_counts("new.dat"), 9 * np.eye(9)[[1]]):
        with pytest.warns(UserWarning, match="dropped"):
            np.testing.assert_array_equal(model.transform(same), expected)
    np.testing.assert_allclose(table(io.StringIO(printed)), expected, rtol=1e-5)
    assert model.covariates_.tolist() == [1, 8]


def test_transform_opens_a_model_of_the_first_release(nbfa):
    stored = Path(__file__).parents[2] / "fixtures/format-1"
    expected = load(stored / "model.npz").transform(read_counts(stored / "counts.csv"))
    printed = nbfa("transform", stored, stored / "counts.csv")[1]
    np.testing.assert_allclose(table(io.StringIO(printed)), expected, rtol=1e-5)


def test_transform_refuses_in_one_line_and_loses_nothing(nbfa):
    nbfa("fit", "counts.csv", *QUICK)
    nbfa("fit", "counts.csv", *QUICK, "--model=gnbp-dcmlda", "--out=shared")
    np.save("bare.npy", FRAME.to_numpy())
    shutil.copy("counts.csv", "other.csv")
    Path("link.csv").hardlink_to("counts.csv")
    before = {path: path.read_bytes() for path in Path().rglob("*.*")}
    for arguments, cause in [
        ("shared counts.csv", "the same scores"),
        (". counts.csv", "model.npz: No such file"),
        ("counts.csv counts.csv", "not an nbfa model"),
        ("out bare.npy", "give --vocabulary, or --by-position"),
        ("out counts.csv --transpose", "swapped"),
        ("out counts.csv --out=link.csv --overwrite", "is an input"),
        ("out counts.csv --out=out/scores.csv --overwrite", "a file of a fit"),
        ("out counts.csv --out=other.csv", "give --overwrite"),
        ("out counts.csv --out=other.csv --overwrite", "other than scores"),
        ("out counts.csv --out=shared", "ends in .csv or .h5ad"),
    ]:
        status, out, err = nbfa("transform", *arguments.split())
        assert (status, out, err.count("\n")) == (2, "", 1) and cause in err, arguments
    assert {path: path.read_bytes() for path in Path().rglob("*.*")} == before
    assert nbfa("transform", "out", "bare.npy", "--by-position")[0] == 0


@pytest.mark.parametrize("kind", ["plain", "gzip", "raw", "transposed", "csv"])
def test_the_input_comes_back_as_h5ad(nbfa, kind):
    cells = anndata.AnnData(FRAME, obs=pd.DataFrame({"dose": range(4)}, FRAME.index))
    flags = []
    if kind == "raw":
        cells.raw = cells.copy()
        flags = ["--layer=raw"]
        cells = cells[:, ["ga", "the"]].copy()
    if kind == "transposed":
        cells = cells.T
        flags = ["--transpose"]
    cells.write_h5ad(path := Path("cells.h5ad"))
    if kind == "gzip":
        path.write_bytes(gzip.compress(path.read_bytes()))
    path = Path("counts.csv") if kind == "csv" else path
    before = path.read_bytes()
    assert nbfa("fit", path, *QUICK, *FILTERS, *flags, "--h5ad")[0] == 0
    assert nbfa("transform", "out", path, *flags, "--out=new.h5ad")[0] == 0
    model = load("out/model.npz")
    phi = pd.DataFrame(model.components_.T, model.covariates_)
    for back in map(anndata.read_h5ad, ["out/fit.h5ad", "new.h5ad"]):
        np.testing.assert_allclose(back.obsm["X_nbfa"], table("out/scores.csv"), rtol=1e-5)
        for part in [back, *[back.raw] * (kind == "raw")]:
            expected = phi.reindex(part.var_names, fill_value=0)
            np.testing.assert_array_equal(part.varm["nbfa_loadings"], expected)
            assert part.var["nbfa_fitted"].tolist() == expected.any(axis=1).tolist()
        assert part.var_names.equals(FRAME.columns) and back.obs_names.equals(FRAME.index)
        assert back.uns["nbfa"]["params"]["factors"] == 3 and ("dose" in back.obs) == (
            kind != "csv"
        )
    assert path.read_bytes() == before
    assert "replace the input" in nbfa("fit", "out/fit.h5ad", *QUICK, "--overwrite")[2]


def test_the_loadings_go_to_the_kind_of_feature_that_was_fitted(nbfa):
    with pytest.warns(UserWarning, match="not unique"):
        cells = anndata.AnnData(FRAME.set_axis(["CD4", "a", "b", "CD4", "c"], axis=1))
        cells.var["feature_types"] = ["Antibody Capture", *["Gene Expression"] * 4]
        cells.write_h5ad("cells.h5ad")
        nbfa("fit", "cells.h5ad", *QUICK, "--h5ad", "--feature-type=Gene Expression")
        fitted = anndata.read_h5ad("out/fit.h5ad").var["nbfa_fitted"]
    assert fitted.tolist() == [False, True, True, True, True]


def test_a_resumed_run_keeps_its_exact_names(nbfa):
    nbfa("fit", "counts.csv", *QUICK, "--exact-names")
    assert nbfa("fit", "counts.csv", *QUICK, "--resume", "--phi")[0] == 0
    assert "007" in table("out/scores.csv").index and "SEPT2" in table("out/phi.csv").index


def test_a_line_of_svmlight_that_could_be_ldac_is_read_as_the_fits_file_was(nbfa):
    Path("all.txt").write_text("7 1:5 3:2\n1 2:7\n0 1:1 2:2\n")
    Path("one.txt").write_text("1 2:7\n")
    nbfa("fit", "all.txt", *QUICK)
    scored = table(io.StringIO(nbfa("transform", "out", "one.txt")[1]))
    assert scored.iloc[0].tolist() == table("out/scores.csv").iloc[1].tolist()


def test_a_short_fit_is_scored_with_as_many_sweeps_as_a_long_one(nbfa):
    nbfa("fit", "counts.csv", *QUICK)
    model = load("out/model.npz")
    assert json.loads(Path("out/fit.json").read_text())["score_sweeps"] == 1000
    expected = model.set_params(transform_iter=1000).transform(FRAME)
    np.testing.assert_allclose(table("out/scores.csv"), expected, rtol=1e-5)
    nbfa("fit", "counts.csv", *QUICK, "--score-sweeps=4", "--overwrite")
    quick = nbfa("transform", "out", "counts.csv", "--score-sweeps=4")[1]
    assert table(io.StringIO(quick)).equals(table("out/scores.csv"))
    usual = nbfa("transform", "out", "counts.csv")[1]
    np.testing.assert_allclose(table(io.StringIO(usual)), expected, rtol=1e-5)


def test_data_that_the_model_hardly_knows_are_refused_unless_that_is_meant(nbfa):
    nbfa("fit", "counts.csv", *QUICK)
    FRAME.assign(new=10_000).to_csv("more.csv")
    status, out, err = nbfa("transform", "out", "more.csv")
    assert (status, out) == (2, "") and "knows 0.1%" in err and "--drop-unknown" in err
    printed = nbfa("transform", "out", "more.csv", "--drop-unknown")[1]
    assert table(io.StringIO(printed)).equals(table("out/scores.csv"))
    nbfa("fit", "more.csv", *QUICK, "--max-share=0.75", "--overwrite")
    assert nbfa("transform", "out", "more.csv")[0] == 0


def test_transform_reads_the_layer_of_the_fit(nbfa):
    cells = anndata.AnnData(FRAME.iloc[::-1].set_axis(FRAME.index), layers={"c": FRAME.to_numpy()})
    cells.write_h5ad("cells.h5ad")
    nbfa("fit", "cells.h5ad", *QUICK, "--layer=c")
    printed = nbfa("transform", "out", "cells.h5ad")[1]
    assert table(io.StringIO(printed)).equals(table("out/scores.csv"))
    anndata.AnnData(FRAME).write_h5ad("plain.h5ad")
    status, _, err = nbfa("transform", "out", "plain.h5ad")
    assert status == 2 and "no layer 'c'" in err
    for same in (["plain.h5ad", "--layer=X"], ["counts.csv"]):
        assert nbfa("transform", "out", *same)[1] == printed
    model = PFA(2, n_iter=4, burn_in=3, transform_iter=4)
    with pytest.warns(ConvergenceWarning):
        model.fit(read_counts("cells.h5ad", layer="c"))
    np.testing.assert_array_equal(model.transform(cells), model.transform(FRAME))


def test_transform_reads_the_kind_of_feature_of_the_fit(nbfa):
    cells = anndata.AnnData(FRAME * [1000, 1000, 1, 1, 1])
    cells.var["feature_types"] = ["Antibody Capture"] * 2 + ["Gene Expression"] * 3
    cells.write_h5ad("cells.h5ad")
    for kind, n_kept in [(None, 3), ("Antibody Capture", 2), ("all", 5)]:
        flags = [f"--feature-type={kind}"] if kind else []
        nbfa("fit", "cells.h5ad", *QUICK, *flags, "--overwrite")
        model, _ = load_model(Path("out/model.npz"))
        assert len(model.covariates) == n_kept
        # As in an earlier format, which did not record the kind.
        save_model(Path("earlier.npz"), replace(model, feature_type=None))
        for stored in ("out", "earlier.npz"):
            printed = nbfa("transform", stored, "cells.h5ad")[1]
            assert table(io.StringIO(printed)).equals(table("out/scores.csv"))
        assert nbfa("transform", "out", "counts.csv")[0] == 0
