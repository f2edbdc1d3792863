"""Each format other than tables, as its own ecosystem writes it."""

import bz2
import gzip
import io
import json
import lzma
import sys
import warnings

import anndata
import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import sparse
from sklearn.datasets import dump_svmlight_file

from nbfa_fast.readers import child, matlab, read_counts
from nbfa_fast.readers.content import parsing

MATRIX = np.array([[3, 0, 1], [0, 0, 200]])
BANNER = "%%MatrixMarket matrix coordinate integer general\n"


def written(write, *arguments, **options):
    write(file := io.BytesIO(), *arguments, **options)
    return file.getvalue()


def ldac(matrix):
    rows = ([f"{v}:{n}" for v, n in enumerate(row) if n or v == len(row) - 1] for row in matrix)
    return "".join(f"{len(row)} {' '.join(row)}\n" for row in rows).encode()


def uci(matrix):
    lines = [f"{j + 1} {v + 1} {n}" for (j, v), n in np.ndenumerate(matrix) if n]
    return "\n".join(map(str, [*matrix.shape, len(lines), *lines, ""])).encode()


def biom(matrix, dense=False):
    entries = [[v, j, float(n)] for (j, v), n in np.ndenumerate(matrix) if n]
    columns, rows = ([{"id": f"n{i}"} for i in range(size)] for size in matrix.shape)
    table = {"rows": rows, "columns": columns, "matrix_type": "dense" if dense else "sparse"}
    return json.dumps(table | {"data": matrix.T.tolist() if dense else entries}, indent=1).encode()


WRITERS = {
    "biom": biom,
    "dense biom": lambda m: biom(m, dense=True),
    "mat 4": lambda m: written(scipy.io.savemat, {"m": m * 1.0}, format="4"),
    "sparse mat 4": lambda m: written(
        scipy.io.savemat, {"m": sparse.coo_array(m * 1.0)}, format="4"
    ),
    "ldac": ldac,
    "uci": uci,
    "mtx": lambda m: written(scipy.io.mmwrite, sparse.coo_array(m)),
    "dense mtx": lambda m: written(scipy.io.mmwrite, m),
    "real mtx": lambda m: written(scipy.io.mmwrite, sparse.coo_array(m * 1.0)),
    "npy": lambda m: written(np.save, m.astype(">f8")),
    "npz": lambda m: written(np.savez_compressed, m=m, seed=3),
    "sparse npz": lambda m: written(sparse.save_npz, sparse.csc_array(m)),
    "mat": lambda m: written(scipy.io.savemat, {"m": m, "about": "text"}, do_compression=True),
    "sparse mat": lambda m: written(scipy.io.savemat, {"m": sparse.csc_array(m * 1.0)}),
}
matrices = arrays(
    np.int64,
    array_shapes(min_dims=2, max_dims=2, max_side=4),
    elements=st.integers(0, 2) | st.integers(0, 10**12),
).filter(np.any)


@pytest.fixture(scope="module")
def in_this_process():
    """A process for each of hundreds of MATLAB files would take minutes."""

    def parsed(kind, advice, parser, *arguments):
        with parsing(kind), warnings.catch_warnings():
            return getattr(child, parser)(*arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(child, "_cap_memory", lambda n_bytes: None)
        patch.setattr(matlab, "parsed_apart", parsed)
        yield


@pytest.mark.usefixtures("in_this_process")
@pytest.mark.parametrize("name", WRITERS)
@given(matrix=matrices, packed=st.booleans(), symmetric=st.booleans(), turned=st.booleans())
def test_round_trip(read, name, matrix, packed, symmetric, turned):
    if symmetric and len(set(matrix.shape)) == 1:
        matrix = np.maximum(matrix, matrix.T)
    content = WRITERS[name](matrix)
    found = read(gzip.compress(content) if packed else content, transpose=turned)
    np.testing.assert_array_equal(found.matrix.toarray(), matrix.T if turned else matrix)


@pytest.mark.usefixtures("in_this_process")
@pytest.mark.parametrize("name", WRITERS)
def test_a_cut_file_is_refused_or_noted(read, name):
    content = WRITERS[name](MATRIX)
    for length in range(1, len(content), 1 + len(content) // 100):
        try:
            found = read(content[:length], "docword" if name == "uci" else "counts.dat")
        except ValueError as error:
            assert "\n" not in str(error)
        else:
            # LDA-C does not say how many lines it has.
            whole_lines = name == "ldac" and content[length - 1 : length] == b"\n"
            assert whole_lines or found.notes or np.array_equal(found.matrix.toarray(), MATRIX)


@pytest.mark.parametrize(
    ("content", "matrix"),
    [
        (BANNER + "% note\n1 2 2\n1 1 1e+05\n1 2 2 ", [[100000, 2]]),
        (written(np.save, np.array([[3, 0]], ">f2")), [[3, 0]]),
        (bz2.compress(b"7 1:3 2:1\n"), [[3, 1]]),
        ("+1 qid:3 2:1 1:3 # a b:c\n-1\n1,4 2:2\n", [[3, 1], [0, 0], [0, 2]]),
        ("7 1:3\n0\n0\n", [[3], [0], [0]]),
        ("2 3 9\n4,5 1:2\n 0:1 1:1\n", [[0, 2, 0], [1, 1, 0]]),
        (BANNER + "1 2 3\n1 1 200\n1 1 200\n1 2 0\n", [[400, 0]]),
        (BANNER.replace("integer", "pattern") + "1 2 1\n1 2\n", [[0, 1]]),
        ("0\r\n2 1:1e+06 0:3.0 \r\n\r\n".encode("utf-16"), [[0, 0], [3, 10**6]]),
    ],
)
def test_spellings(read, content, matrix):
    assert read(content).matrix.toarray().tolist() == matrix


def npz_of_csr(indices, indptr, shape):
    parts = {"data": np.ones(len(indices)), "indices": np.array(indices, int), "indptr": indptr}
    return written(np.savez, format="csr", shape=shape, **parts)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1 0:1\n3 0:1 1:1", "line 2: declares 3 entries but holds 2"),
        ("3 0:1 1:1\n2 1:1\n", "line 1: declares 3 entries but holds 2"),
        ("1 4:-1", "line 1, id 4: '-1' is negative"),
        ("1 999999999999:1", "does not start with an id"),
        ("1 0:99999999999999", "above the limit"),
        (BANNER + "2 2 1\n2 1 1.5\n", "row 2, column 1: 1.5 is not a whole number"),
        (BANNER + "2 2 1\n1 1 3,5\n", "line 3: expected 3 numbers"),
        (BANNER + "2 2 1\n0 1 3\n", "line 3: .* lies outside"),
        (BANNER + "2 2 2\n1 1 3\n", "truncated: it declares 2 entries and holds 1"),
        (BANNER + "1000000000000 2 1\n1 1 3\n", "above the limit of 100,000,000"),
        (BANNER + "2 2 1000000000000\n1 1 3\n", "truncated"),
        (BANNER.replace("integer", "complex") + "1 1 1\n1 1 3 0\n", "expected a real"),
        ("1000000000000\n2\n1\n1 1 3\n", "above the limit"),
        ("2\n2\n1\n1 1 nan\n", "row 1, column 1: the count is missing"),
        (npz_of_csr([7], [0, 1], (1, 2)), "damaged"),
        (npz_of_csr([], [0, 900, 0], (2, 2)), "damaged"),
        (npz_of_csr([0], [0, 1], (1, 10**12)), "above the limit"),
        (written(np.savez, m=np.array([[{}]])), "no numeric matrix"),
        (written(np.savez, m=np.zeros((0, 3))), "empty"),
        (written(np.save, np.full((1001, 1), 10**12)), "add up to"),
        (written(np.save, np.full((1, 1), 2**64 - 1, np.uint64)), "above the limit"),
        (written(scipy.io.savemat, {"WS": [1, 0], "DS": [1, 1]}), "token 2: 0 is not an id"),
        (written(scipy.io.savemat, {"WS": [1, 2], "DS": [1]}), "2 and 1 entries"),
        (biom(MATRIX).replace(b"200.0", b"0.5"), r"row 3 \('n2'\), column 2 \('n1'\): 0.5"),
        (biom(MATRIX).replace(b"   2,", b"   7,"), "damaged"),
        ('{"a": 1}', "JSON, but not BIOM"),
        ("7 1:2\n7 1:0.5\n", "row 2, column 1: 0.5 is not a whole number.* --round"),
        ("7 1:2\n7 7 1:5\n", "line 2: expected svmlight"),
        ("3 5 2\n0 1:2 2:1\n0 1:2 2:1\n", "truncated"),
        (lzma.compress(b"1 0:1\n")[:-5], "truncated"),
        (b"\0\5\x16\7", "macOS"),
        (b"MATLAB 7.3 MAT-file\0", "truncated"),
        (b"PK\x05\x06" + bytes(18), "zip archive; unpack it"),
    ],
    ids=lambda value: value if len(value) < 45 and isinstance(value, str) else "",
)
def test_a_malformed_file_names_the_cause(read, content, cause):
    with pytest.raises(ValueError, match=cause):
        read(content)


@pytest.mark.parametrize("write", [lambda f, a: np.savez(f, **a), scipy.io.savemat])
def test_several_matrices_need_a_choice(read, write):
    content = written(write, {"train": MATRIX, "test": 2 * MATRIX})
    with pytest.raises(ValueError, match="--variable: 'train', 'test'"):
        read(content)
    with pytest.raises(ValueError, match="no numeric variable 'other'"):
        read(content, variable="other")
    assert read(content, variable="test").counts.n_tokens == 408


def test_token_vectors_of_a_narrow_type(read):
    words = np.array([255] * 300 + [1], np.uint8)
    documents = np.array([1] * 300 + [3], np.uint8)
    names = np.array([f"w{i}" for i in range(256)], object)
    found = read(written(scipy.io.savemat, {"WS": words, "DS": documents, "WO": names}))
    assert found.matrix.shape == (3, 256) and found.matrix[0, 254] == 300
    assert found.covariates[254] == "w254"
    renamed = read(written(np.savez, w=words, d=documents), variable="w,d")
    assert renamed.matrix[0, 254] == 300


def test_a_vocabulary(read, tmp_path):
    (names := tmp_path / "names.txt").write_text("a\nNA\nc\nspare\n")
    assert read(ldac(MATRIX), vocabulary=names).covariates.tolist() == ["a", "NA", "c", "spare"]
    found = read(uci(MATRIX), vocabulary=names)
    assert found.matrix.shape == (2, 3) and "'spare'" in found.notes[0]
    with pytest.raises(ValueError, match="4 names for 3 covariates"):
        read(WRITERS["npz"](MATRIX), vocabulary=names)


@pytest.mark.parametrize("first", [0, 1])
def test_svmlight(read, tmp_path, first):
    dump_svmlight_file(MATRIX, [0, 5], file := io.BytesIO(), zero_based=not first, comment="x")
    data = read(file.getvalue())
    np.testing.assert_array_equal(data.matrix.toarray(), MATRIX)
    assert data.covariates[0] == first
    (names := tmp_path / "names.txt").write_text('"a"\n"b"\n"c"\n')
    assert read(file.getvalue(), vocabulary=names).covariates.tolist() == ["a", "b", "c"]
    with pytest.raises(ValueError, match="--first-id 0 or 1"):
        read("7 1:3 2:1\n", vocabulary=names)
    told = read("7 1:3 2:1\n", vocabulary=names, first_id=first)
    assert told.covariates[told.matrix.argmax()] == "ba"[first]


@pytest.mark.parametrize(
    "option", [{"layer": "x"}, {"variable": "x"}, {"header": False}, {"sheet": "x"}, {"skip": "x"}]
)
def test_an_option_of_another_format_is_refused(read, option):
    with pytest.raises(ValueError, match="does not apply"):
        read(ldac(MATRIX), **option)


@pytest.mark.parametrize(
    ("prefix", "genes", "kind", "gz"),
    [("hg19/", "genes", "", ""), ("GSM1_", "features", "\tGene Expression", ".gz")],
)
def test_10x_folders(tmp_path, prefix, genes, kind, gz):
    files = {
        "matrix.mtx": WRITERS["mtx"](MATRIX.T),
        f"{genes}.tsv": "".join(f"ID{i}\t{g}{kind}\n" for i, g in enumerate("ABA")).encode(),
        "barcodes.tsv": b"AC-1\nGT-1\n",
    }
    (tmp_path / "hg19").mkdir()
    for name, content in files.items():
        (tmp_path / f"{prefix}{name}{gz}").write_bytes(gzip.compress(content) if gz else content)
    for path in (tmp_path, tmp_path / f"{prefix}matrix.mtx{gz}"):
        found = read_counts(path)
        np.testing.assert_array_equal(found.matrix.toarray(), MATRIX)
        assert [*found.samples, *found.covariates] == ["AC-1", "GT-1", "A", "B", "A"]
    (tmp_path / f"{prefix}barcodes.tsv{gz}").write_text("AC-1\n")
    with pytest.raises(ValueError, match="has names for 1, but the matrix has 3 rows"):
        read_counts(tmp_path)


def test_h5ad(read, tmp_path, monkeypatch):
    source = anndata.AnnData(sparse.csr_matrix(MATRIX.astype(np.float32)))
    source.raw = source.copy()
    source.layers["counts"] = 2 * MATRIX
    source.X = source.X / 7
    source.write_h5ad(path := tmp_path / "cells.h5ad")
    with pytest.raises(ValueError, match=r"X does not hold counts: row 1 .* 'counts', 'raw'"):
        read_counts(path)
    np.testing.assert_array_equal(read_counts(path, layer="raw").matrix.toarray(), MATRIX)
    packed = read(gzip.compress(path.read_bytes()), layer="counts", transpose=True)
    np.testing.assert_array_equal(packed.matrix.toarray(), 2 * MATRIX.T)
    with pytest.raises(ValueError, match="truncated"):
        read(path.read_bytes()[:-100])
    with h5py.File(path, "a") as file:
        file["layers"].create_dataset("huge", (10**12, 3), "f4", chunks=(1, 3))
    with pytest.raises(ValueError, match="GB"):
        read_counts(path)
    source.write_h5ad(path)
    monkeypatch.setitem(sys.modules, "anndata", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[h5ad\]"'):
        read_counts(path)
