"""Large files, and small ones that claim to be large."""

import gzip
import io
import struct
import tracemalloc
import zipfile
import zlib

import h5py
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nbfa_fast.readers import content, triples

BANNER = "%%MatrixMarket matrix coordinate real general\n"
PLAIN = ["1", "2", "3.0", "1.25e+02", "1e2", "12.500E1", "2.000000000000000000e+00", "007", "0"]
ODD = ["1.5", "-1", "1e-1", "1e", ".", "1e400", "nan", "1.0000000000000001", "9" * 20, "1,0", ""]


def outcome(read, text):
    try:
        data = read(text)
    except ValueError as error:
        return str(error)
    return data.matrix.toarray().tolist(), [*data.samples], [*data.covariates], data.notes


def require_the_same(read, text):
    """SciPy's parser, where it is used, must give what the careful one gives."""
    found = outcome(read, text)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(triples, "_by_scipy", lambda *_: None)
        assert outcome(read, text) == found


def lines(*cells, between):
    ends = st.sampled_from(
        ["\n"] * 12 + ["\r\n", " \n", "\n\n", "\r", f"{between}\n", f"{between}1\n"]
    )
    line = st.tuples(st.tuples(*map(st.sampled_from, cells)).map(between.join), ends)
    return st.lists(line.map("".join), min_size=1, max_size=6)


@settings(max_examples=150)
@given(
    lines(
        ["1", "2", "2.0"] * 9 + ["0", "3"], ["1", "2"] * 9 + ["1 1"], PLAIN * 4 + ODD, between=" "
    )
)
def test_matrix_market(read, entries):
    require_the_same(read, f"{BANNER}2 2 {len(entries)}\n{''.join(entries)}")


def test_a_plain_file_does_not_need_the_careful_parser(read, monkeypatch):
    monkeypatch.delattr(triples, "_entries")
    assert read(f"{BANNER}% note\n1 2 2\n1 1 007\n1 2 3\n").matrix.toarray().tolist() == [[7, 3]]


def test_a_long_table_beyond_the_rows_that_decide_its_layout(read):
    rows = "".join(f"d{i // 50},w{i % 50},1\n" for i in range(500))
    data = read(f"doc,word,n\n{rows}007,w1,2\n7,w1,3\n")
    assert data.samples[-2:].tolist() == ["007", "7"] and data.counts.n_tokens == 505
    with pytest.raises(ValueError, match="line 502, column 3: 'x' is not a number"):
        read(f"doc,word,n\n{rows}d1,w1,x\n")


def zipped_zeros():
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("X.npy", bytes(2**24))
    return file.getvalue()


def hdf5_of_zeros(*names):
    with h5py.File(file := io.BytesIO(), "w") as root:
        for name in names:
            root.create_dataset(name, (20_000, 20_000), "f8", chunks=True)
    return file.getvalue()


def matlab_of_zeros():
    """Only the start of a compressed matrix of 3.2 GB, which is all that is needed."""
    start = struct.pack("<6I", 14, 3_200_000_048, 6, 8, 6, 0) + struct.pack(
        "<4I", 5, 8, 20_000, 20_000
    )
    start += struct.pack("<2H4s2I", 1, 1, b"X", 9, 3_200_000_000) + bytes(1000)
    packed = zlib.compress(start)
    return b"MATLAB 5.0".ljust(124) + b"\0\1IM" + struct.pack("<2I", 15, len(packed)) + packed


@pytest.mark.parametrize(
    "write",
    [
        zipped_zeros,
        lambda: gzip.compress(bytes(2**25)),
        lambda: hdf5_of_zeros("X", "obs", "var"),
        lambda: hdf5_of_zeros("matrix", "row_attrs", "col_attrs"),
        pytest.param(matlab_of_zeros, marks=pytest.mark.skipif("sys.platform != 'linux'")),
    ],
    ids=["npz", "gzip", "h5ad", "loom", "MATLAB"],
)
def test_a_small_file_that_unpacks_to_much_is_refused(read, monkeypatch, write):
    monkeypatch.setattr(content, "_FREE_BYTES", 2**22)
    with pytest.raises(ValueError, match=r"unpacks? to .* above the limit"):
        read(write())


@pytest.mark.parametrize(
    "text",
    [
        BANNER + "3 100000000 1\n1 1 1\n",
        "90000000\n9\n1\n1 1 1\n",
        "1 99999999:1\n",
        "7 9:1 99999999:1\n",
    ],
)
def test_a_size_that_the_entries_cannot_fill_is_refused_at_once(read, text):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="is the size wrong"):
            read(text)
        assert tracemalloc.get_traced_memory()[1] < 5e7
    finally:
        tracemalloc.stop()
