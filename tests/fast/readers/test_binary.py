"""HDF5 in its several layouts, MATLAB's objects, and workbooks."""

import datetime
import gzip
import io
import struct
import sys

import anndata
import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
from scipy import sparse

MATRIX = np.array([[3, 0, 1], [0, 0, 200]])
CELLS = [b"AC-1", b"GT-1"]
GENES = [b"A", b"B", b"C"]
KINDS = [b"Gene Expression", b"Gene Expression", b"Antibody Capture"]


def hdf5(arrays, attributes=None, **options):
    with h5py.File(file := io.BytesIO(), "w", **options) as root:
        for name, value in arrays.items():
            root[name] = value(root) if callable(value) else value
        for name, own in (attributes or {}).items():
            root[name].attrs.update(own)
    return file.getvalue()


def parts(group, matrix):
    return {f"{group}/{name}": getattr(matrix, name) for name in ("data", "indices", "indptr")}


def cell_ranger(group, **names):
    arrays = {f"{group}/{name.replace('__', '/')}": value for name, value in names.items()}
    arrays |= {f"{group}/barcodes": CELLS, f"{group}/shape": [3, 2]}
    return arrays | parts(group, sparse.csc_array(MATRIX.T))


VERSION_2 = cell_ranger("hg19", gene_names=GENES, genes=[b"E1", b"E2", b"E3"])
VERSION_3 = cell_ranger("matrix", features__name=GENES, features__feature_type=KINDS)
BIOM = {"observation/ids": GENES, "sample/ids": CELLS}
BIOM |= parts("observation/matrix", sparse.csr_array(MATRIX.T * 1.0))
BIOM |= parts("sample/matrix", sparse.csc_array(MATRIX.T * 1.0))


@pytest.mark.parametrize(
    "arrays", [VERSION_2, VERSION_3 | {"metadata/seed": 1}, BIOM], ids=range(3)
)
def test_cell_ranger_and_biom(read, arrays, monkeypatch):
    content = hdf5(arrays)
    for packed in (content, gzip.compress(content)):
        data = read(packed, feature_type="all")
        np.testing.assert_array_equal(data.matrix.toarray(), MATRIX)
        assert [*data.samples, *data.covariates] == ["AC-1", "GT-1", "A", "B", "C"]
    assert read(content, transpose=True).samples.tolist() == ["A", "B", "C"]
    with pytest.raises(ValueError, match="truncated"):
        read(content[:-100])
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[hdf5\]"'):
        read(content)


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        (VERSION_3 | {"matrix/indices": [0, 2, 9]}, "damaged"),
        (VERSION_3 | {"matrix/barcodes": CELLS[:1]}, "has names for 3 and 1"),
        (VERSION_3 | {"matrix/features/feature_type": KINDS[:1]}, "differ in length"),
        (VERSION_3 | {"matrix/shape": [3, 10**12]}, "above the limit"),
        (VERSION_2 | VERSION_3, "choose a genome with --variable: 'hg19', 'matrix'"),
        (BIOM | {"sample/matrix/data": [3, 1, 7]}, "two copies"),
        ({"x": [1]}, "not h5ad, loom, BIOM or a matrix of Cell Ranger"),
    ],
    ids=range(7),
)
def test_a_malformed_hdf5_file(read, arrays, cause):
    with pytest.raises(ValueError, match=cause):
        read(hdf5(arrays))


def test_one_kind_of_feature(read, tmp_path):
    source = anndata.AnnData(MATRIX)
    source.var["feature_types"] = [kind.decode() for kind in KINDS]
    source.write_h5ad(tmp_path / "cells.h5ad")
    for content in (hdf5(VERSION_3), (tmp_path / "cells.h5ad").read_bytes()):
        assert "--feature-type" in read(content).notes[0]
        tags = read(content, feature_type="Antibody Capture")
        assert tags.matrix.toarray().tolist() == [[1], [200]]


def matlab_7_3(arrays, classes, more=None):
    attributes = {name: {"MATLAB_class": np.bytes_(kind)} for name, kind in classes.items()}
    for name, own in (more or {}).items():
        attributes[name] |= own
    return (
        b"MATLAB 7.3 MAT-file".ljust(124)
        + b"\0\2IM"
        + hdf5(arrays, attributes, userblock_size=512)[128:]
    )


def test_matlab_7_3(read, tmp_path):
    """As MATLAB writes it: arrays are transposed, and an object looks like six counts."""
    columns = sparse.csc_array(MATRIX * 1.0)
    arrays = {"s/X/data": columns.data, "s/X/ir": columns.indices, "s/X/jc": columns.indptr}
    arrays |= {"when": np.array([[0xDD000000, 2, 1, 1, 1, 1]], np.uint32), "none": [0, 3]}
    classes = {"s": "struct", "s/X": "double", "when": "datetime", "none": "double"}
    more = {"s/X": {"MATLAB_sparse": 2}, "none": {"MATLAB_empty": 1}}
    found = read(matlab_7_3(arrays, classes, more))
    assert "'s.X'" in found.source and np.array_equal(found.matrix.toarray(), MATRIX)
    both = matlab_7_3(arrays | {"Y": 2.0 * MATRIX.T}, classes | {"Y": "double"}, more)
    np.testing.assert_array_equal(read(both).matrix.toarray(), 2 * MATRIX)
    np.testing.assert_array_equal(read(both, variable="s.X").matrix.toarray(), MATRIX)

    words = {f"#refs#/{i}": [[ord(c)] for c in word] for i, word in enumerate(["a", "né", "c"])}
    cell = {"names": lambda root: np.array([[root[name].ref for name in words]], h5py.ref_dtype)}
    classes = dict.fromkeys(words, "char") | {"names": "cell"}
    (tmp_path / "names.mat").write_bytes(matlab_7_3(words | cell, classes))
    assert read(both, vocabulary=tmp_path / "names.mat").covariates.tolist() == ["a", "né", "c"]


def element(kind, body):
    return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)


def test_objects_beside_the_counts(read):
    """MATLAB stores a string, a table or a date as an opaque array (class 17)."""
    scipy.io.savemat(file := io.BytesIO(), {"s": {"X": MATRIX}})
    six = element(6, struct.pack("<II", 13, 0)) + element(5, struct.pack("<ii", 6, 1))
    six += element(1, b"") + element(6, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1))
    for name in (b"title", b"when"):
        names = b"".join(element(1, text) for text in (name, b"MCOS", b"string"))
        file.write(element(14, element(6, struct.pack("<II", 17, 0)) + names + element(14, six)))
    np.testing.assert_array_equal(read(file.getvalue()).matrix.toarray(), MATRIX)
    with pytest.raises(ValueError, match="truncated"):
        read(file.getvalue()[:200])


def workbook(**sheets):
    book = openpyxl.Workbook()  # whose first sheet stays empty
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


SHEET = [
    ["Counts"],
    [],
    [None, "id", "a\tb", "007", '"c"'],
    [None, 101, 3, 0, 1],
    [None, "x", "0", 0.0, 200],
]


def test_a_workbook(read, monkeypatch):
    data = read(workbook(counts=SHEET))
    np.testing.assert_array_equal(data.matrix.toarray(), MATRIX)
    assert [*data.samples, *data.covariates] == ["101", "x", "a\tb", "007", '"c"']
    two = workbook(counts=SHEET, genes=[["gene", "s1"], [datetime.date(2002, 9, 1), 4], ["B", 1]])
    with pytest.raises(ValueError, match="choose a sheet with --sheet: 'counts', 'genes'"):
        read(two)
    assert "2002-09-01 is a date" in read(two, sheet="genes").notes[0]
    with pytest.raises(ValueError, match=r"sheet 'counts': line 6, column 4: '2.5' is not a whole"):
        read(workbook(counts=[*SHEET, [None, "y", 1, 2.5, 1]]))
    with pytest.raises(ValueError, match="truncated"):
        read(two[:-50])
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[xlsx\]"'):
        read(two)


def test_a_hidden_sheet_is_read_only_by_name(read):
    book = openpyxl.load_workbook(io.BytesIO(workbook(old=SHEET, counts=[*SHEET[:4]])))
    book["old"].sheet_state = "hidden"
    book.save(file := io.BytesIO())
    assert read(file.getvalue(), row_names=True).matrix.toarray().tolist() == [[3, 0, 1]]
    assert read(file.getvalue(), sheet="old").counts.n_tokens == 204
    del book["counts"]
    book.save(file := io.BytesIO())
    with pytest.raises(ValueError, match=r"no visible sheet holds counts.* 'old'; see --sheet"):
        read(file.getvalue())


def test_a_far_cell_is_named(read):
    book = openpyxl.load_workbook(io.BytesIO(workbook(counts=SHEET)))
    book["counts"].cell(500_000, 6, "x")
    book.save(file := io.BytesIO())
    with pytest.raises(ValueError, match="row 500,000 and column 6; delete any stray cell"):
        read(file.getvalue())


def test_a_matlab_file_that_crashes_scipy_is_refused(read):
    scipy.io.savemat(file := io.BytesIO(), {"X": MATRIX})
    content = bytearray(file.getvalue())
    content[176:178] = b"\xff\x7f"  # the type of its numbers
    with pytest.raises(ValueError, match="truncated or damaged"):
        read(bytes(content))


def test_loom(read):
    arrays = {"matrix": MATRIX.T * 1.5, "layers/raw": MATRIX.T, "col_attrs/CellID": CELLS}
    arrays |= {"row_attrs/Gene": GENES, "row_attrs/Accession": [b"E1", b"E2", b"E3"]}
    content = hdf5(arrays | {"row_attrs/feature_types": KINDS})
    data = read(content, layer="raw")
    assert data.matrix.toarray().tolist() == [[3, 0], [0, 0]]
    assert [*data.samples, *data.covariates, *data.covariate_ids] == [
        "AC-1",
        "GT-1",
        *"AB",
        "E1",
        "E2",
    ]
    assert read(content, round=True, feature_type="all").counts.n_tokens == 306
    with pytest.raises(ValueError, match="no layer 'x'; its layers are 'raw'"):
        read(content, layer="x")
