"""A large file takes a faster parser, which must give what the careful one gives."""

import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nbfa_fast.readers import content, triples
from nbfa_fast.readers.tables import long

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
    careful = outcome(read, text)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(content, "LARGE_TEXT", 0)
        patch.setattr(triples, "_BLOCK", 16)
        patch.setattr(long, "_CELLS_PER_CHUNK", 9)
        assert outcome(read, text) == careful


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


NAMES = ["a", "NA", "007", "7", "b c", "b\xa0c", " a", '"a"', '"x,y"'] * 4 + [
    "",
    '"a',
    "#",
    '"a\nb"',
]


@settings(max_examples=150)
@given(lines(NAMES, NAMES, PLAIN * 4 + ODD, between=","))
def test_a_long_table(read, rows):
    require_the_same(read, f"sample,word,n\n{''.join(rows)}")


def test_a_clean_file_does_not_need_the_careful_parser(read, monkeypatch):
    monkeypatch.setattr(content, "LARGE_TEXT", 0)
    monkeypatch.delattr(triples, "_entries")
    monkeypatch.delattr(long, "_row_by_row")
    entries = "".join(f"1 {i} {cell}\r\n" for i, cell in enumerate(PLAIN, start=1))
    wanted = [[1, 2, 3, 125, 100, 125, 2, 7, 0]]
    assert read(f"{BANNER}% note\n1 9 9\n{entries}\n").matrix.toarray().tolist() == wanted
    pattern = BANNER.replace("real", "pattern") + "1 2 1\n  1  2\n"
    assert read(pattern).matrix.toarray().tolist() == [[0, 1]]
    assert read("doc,word,n\n007,1,2\n7,1.0,3\n").samples.tolist() == ["007", "7"]
    assert read("doc,word,n,remark\na,b,2,\n").counts.n_tokens == 2
    assert read(f'Title\n"doc" word n\n{entries}').matrix.toarray().tolist() == wanted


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
