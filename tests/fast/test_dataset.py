"""Matrices from Python."""

import pickle
from dataclasses import replace

import anndata
import dask.array
import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import sparse

from nbfa_fast.dataset import Origin, keep_frequent
from nbfa_fast.inputs.objects import as_dataset, column_names, is_anndata
from nbfa_fast.labels import as_names, made_unique

MATRIX = np.array([[3, 0, 1], [0, 0, 200]])
FORMATS = ("bsr", "coo", "csc", "csr", "dia", "dok", "lil")
SOURCES = {
    "list": MATRIX.tolist(),
    **{kind: MATRIX.astype(kind) for kind in ("u1", "f2", ">f4", "u8", "O")},
    **{f: sparse.coo_array(MATRIX.astype("f4")).asformat(f) for f in FORMATS},
    "sparse matrix": sparse.csr_matrix(MATRIX),
    "repeats": sparse.csr_array(
        (np.array([1, 3, 0, 100, 100], "i1"), [2, 0, 1, 2, 2], [0, 3, 5]), (2, 3)
    ),
    "frame": pd.DataFrame(MATRIX).astype({0: "u1", 1: float}),
    "nullable frame": pd.DataFrame(MATRIX, dtype="Int64"),
    "sparse frame": pd.DataFrame(MATRIX).astype(pd.SparseDtype(int, 0)),
    "anndata": anndata.AnnData(sparse.csc_matrix(MATRIX)),
    "anndata view": anndata.AnnData(np.vstack([MATRIX, MATRIX]))[2:],
}


@pytest.mark.parametrize("name", SOURCES)
def test_every_kind_gives_the_same_counts_and_is_left_as_it_was(name):
    stored = SOURCES[name].X if "anndata" in name else SOURCES[name]
    before = pickle.dumps(stored)
    counts = as_dataset(SOURCES[name]).counts
    assert (counts.covariate.tolist(), counts.count.tolist()) == ([0, 2, 2], [3, 1, 200])
    assert counts.cell_start.tolist() == [0, 2, 3] and pickle.dumps(stored) == before


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ([[1, 2], [-3, 0.5]], "row 1, column 0: -3 is negative; 2 values"),
        (sparse.csc_array([[1, 2.5], [0, 1]]), "row 0, column 1: 2.5 is not a whole"),
        (np.ma.masked_equal([[1, 2]], 2), "row 0, column 1: the count is missing"),
        (pd.DataFrame({"a": [1, None]}, dtype="Int64"), r"row 1, column 0 \('a'\): .* missing"),
        (pd.DataFrame({"a": [1, None]}, dtype="Sparse[float]"), "row 1, .* missing"),
        (pd.DataFrame({"a": [1], "b": ["x"]}), "row 0, column 1: 'x' is not a count"),
        ([[10**30]], "above the limit"),
        (sparse.coo_array((10**12, 2)), "above the limit"),
        (np.ones(3), "must be a matrix"),
    ],
)
def test_what_is_no_count_is_located(source, cause):
    with pytest.raises(ValueError, match=cause):
        as_dataset(source)


def test_min_samples_counts_samples_and_keeps_the_names():
    kept = keep_frequent(as_dataset(pd.DataFrame(MATRIX, columns=list("abc"))), 2)
    assert kept.matrix.toarray().tolist() == [[1], [200]] and kept.covariates.tolist() == ["c"]


def test_max_share_drops_the_commonest_and_keeps_the_ids_in_step():
    data = replace(as_dataset(MATRIX), covariate_ids=as_names("xyz"))
    kept = keep_frequent(data, 0, 0.5)
    assert (kept.covariates.tolist(), kept.covariate_ids.tolist()) == ([0, 1], ["x", "y"])
    assert Origin.of(keep_frequent(kept, 1)) == Origin.of(data) == Origin("", 0, 3)


@pytest.mark.filterwarnings("ignore:Suffix used")
@given(st.lists(st.sampled_from(["a", "b", "a-1", "a-2", "a-1-1"]), min_size=1))
@example(["a", "a", "a-1", "a-1", "a"])
def test_repeated_names_become_unique_as_in_anndata(names):
    theirs = anndata.utils.make_index_unique(pd.Index(names))
    assert made_unique(as_names(names)).tolist() == theirs.tolist()


@pytest.mark.parametrize("form", [np.array, sparse.csr_matrix])
def test_an_anndata_that_is_not_in_memory_is_read(form, tmp_path):
    anndata.AnnData(form(MATRIX)).write_h5ad(path := tmp_path / "cells.h5ad")
    chunked = anndata.AnnData(dask.array.from_array(form(MATRIX), chunks=(1, 3), asarray=False))
    for cells in (chunked, backed := anndata.read_h5ad(path, backed="r"), backed[:2]):
        assert as_dataset(cells).matrix.toarray().tolist() == MATRIX.tolist()
    backed.file.close()


@pytest.mark.parametrize(
    "names",
    [
        ["collect", "columns", "column_names"],
        ["compute", "nbytes", "to_memory"],
        ["sparse", "axes", "dtypes"],
        ["X", "layers", "obs_names", "var_names"],
    ],
)
def test_a_column_is_not_taken_for_an_attribute(names):
    frame = pd.DataFrame([range(1, len(names) + 1)], columns=names)
    assert column_names(frame).tolist() == names and not is_anndata(frame)
    for source in (frame, frame.astype(pd.SparseDtype(int, 0))):
        assert as_dataset(source).matrix.toarray().tolist() == frame.to_numpy().tolist()


def with_kinds(**var):
    return anndata.AnnData(MATRIX, var=pd.DataFrame(var, list("abc")))


@pytest.mark.parametrize(
    ("column", "genes", "other"),
    [
        ("feature_types", "Gene Expression", "Antibody Capture"),
        ("feature_type", "GEX", "ADT"),
        ("modality", "rna", "Peaks"),
    ],
)
def test_only_the_genes_are_kept_by_default(column, genes, other):
    cells = with_kinds(**{column: [genes, other, genes]})
    for data in (as_dataset(cells), as_dataset(cells, feature_type="Gene Expression")):
        assert data.matrix.toarray().tolist() == [[3, 1], [0, 200]]
        assert (data.feature_type, data.places.tolist()) == (genes, [0, 2])
        assert other in data.notes[0]
    assert as_dataset(cells, feature_type=other).covariates.tolist() == ["b"]
    whole = as_dataset(cells, feature_type="all")
    assert (whole.feature_type, whole.matrix.shape) == ("all", (2, 3))


def test_kinds_that_are_no_mixture_with_genes():
    biotypes = as_dataset(with_kinds(feature_type=["protein_coding", "lncRNA", "gene"]))
    assert (biotypes.feature_type, biotypes.matrix.shape) == (None, (2, 3))
    tags = as_dataset(with_kinds(feature_types="ADT"))
    assert (tags.feature_type, tags.matrix.shape, tags.notes) == ("ADT", (2, 3), ())
    with pytest.raises(ValueError, match="--feature-type: 'ADT', 'Peaks', or 'all'"):
        as_dataset(with_kinds(feature_types=["ADT", "Peaks", "ADT"]))


def test_raw_takes_the_kinds_that_only_var_states():
    cells = with_kinds()
    cells.raw = cells.copy()
    cells = cells[:, :2].copy()
    cells.var["feature_types"] = ["GEX", "ADT"]
    assert as_dataset(cells, "raw").covariates.tolist() == ["a", "c"]
