"""Tables as people save them give the clean table's result, or a message that names the cause."""

import csv
import gzip
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

CLEAN = "sample,café,NA,c,d\nJosé,3,0,100000,1\nd2,0,4,2,9\nd3,7,1,0,0\n"
MATRIX = [[3, 0, 100000, 1], [0, 4, 2, 9], [7, 1, 0, 0]]
SAMPLES = ["José", "d2", "d3"]
COVARIATES = ["café", "NA", "c", "d"]
FRAME = pd.DataFrame(MATRIX, SAMPLES, COVARIATES)
LONG = FRAME.stack().rename_axis(["sample", "covariate"]).rename("count").reset_index()
SEMICOLONS = CLEAN.replace(",", ";")

SAVED = {
    **{e: CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "code page": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "separate accents": CLEAN.replace("é", "e\u0301"),
    **{f"ends {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", ",\n", "\n\n,,,,\n")},
    **{f"between {mark!r}": CLEAN.replace(",", mark) for mark in (";", "\t", "|", ", ", "  ")},
    "sep hint": "sep=;\n" + SEMICOLONS,
    "title": "Counts\n\n" + CLEAN,
    "padded titles": "Counts 2024;;;;\nmade, by hand;3;;;\n" + SEMICOLONS,
    "comments": "# made by x, on y\n" + CLEAN + "# end\n",
    "margin": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "R": CLEAN.replace("sample,", "").replace("100000", "1e+05"),
    "R through Excel": CLEAN.replace("sample,", "").replace(",d\n", ",d,\n"),
    "title over R": "Counts\n" + CLEAN.replace("sample,", ""),
    "pandas": FRAME.to_csv(),
    "floats": FRAME.astype(float).to_csv(quoting=csv.QUOTE_ALL),
    "three decimals": FRAME.astype(float).to_csv(float_format="%.3f"),
    "savetxt": FRAME.astype(float).to_csv(float_format="%.18e"),
    "decimal commas": FRAME.astype(float).to_csv(sep=";", decimal=","),
    "thousands": CLEAN.replace("100000", '"100,000"'),
    "spaced thousands": SEMICOLONS.replace("100000", "100\xa0000"),
    "totals": FRAME.assign(Sum=FRAME.sum(axis=1))
    .T.assign(Total=lambda x: x.sum(axis=1))
    .T.to_csv(),
    "HTSeq": FRAME.assign(__no_feature=90, __ambiguous=1).to_csv(),
    "total first": FRAME.assign(Total=FRAME.sum(axis=1))[["Total", *COVARIATES]].to_csv(),
    "spaced comment": "# my counts\n" + CLEAN.replace(",", " "),
    "long": LONG.to_csv(index=False),
    "long, no header": LONG.to_csv(index=False, header=False),
    "long, row numbers": LONG.to_csv(),
    "long, from R": LONG.to_csv(sep="\t", index_label=False),
    "long, other order": LONG[["count", "covariate", "sample"]].to_csv(index=False),
    "long, other names": LONG.to_csv(index=False, header=["paper", "stem", "times"]),
    "long, more columns": LONG.assign(batch=1).to_csv(index=False),
    "long, repeats": "Title\n" + LONG.to_csv(index=False).replace("d,9", "d,4") + "d2,d,5\n",
    "long, decimal commas": LONG.astype({"count": float}).to_csv(index=False, sep=";", decimal=","),
}


@pytest.mark.parametrize("name", SAVED)
def test_as_people_save_it(read, name):
    data = read(SAVED[name])
    assert data.matrix.toarray().tolist() == MATRIX
    assert (data.samples.tolist(), data.covariates.tolist()) == (SAMPLES, COVARIATES)


@pytest.mark.parametrize(
    ("content", "matrix"),
    [
        ("3,0,5,1\n0,4,2,2\n", [[3, 0, 5, 1], [0, 4, 2, 2]]),
        ("d1,3,0\nd2,0,4\n", [[3, 0], [0, 4]]),
        ('"3","0"\n"0","4"\n', [[3, 0], [0, 4]]),
        (",0,1\n0,3,0\n1,0,4\n", [[3, 0], [0, 4]]),
        ('"a","b"\n"1",3,0\n"2",0,4\n', [[3, 0], [0, 4]]),
        ("gene,2019,2020\nx,3,0\ny,0,4\n", [[3, 0], [0, 4]]),
        ("id,a,b\n1,3,0\n2,0,4\n3,1,1\n", [[3, 0], [0, 4], [1, 1]]),
        ("sample,b\n0,3\n2,4\n0,1\n", [[0, 3], [2, 4], [0, 1]]),
        ("sample,a,total\nx,1,2\ny,3,3\n", [[1, 2], [3, 3]]),
        ("doc,word,n\n7,5,3\n7,6,1\n9,5,2\n", [[3, 1], [2, 0]]),
        ("NA\n3\n0\n", [[3], [0]]),
        ("Title\n,NA\nx,3\ny,0\n", [[3], [0]]),
        ("a,b,c\n3,0,1\n", [[3, 0, 1]]),
        ("5\n", [[5]]),
        ('doc,a,b\nd1,"1,000","2,000"\n', [[1000, 2000]]),
    ],
)
def test_layouts(read, content, matrix):
    assert read(content).matrix.toarray().tolist() == matrix


@pytest.mark.parametrize(
    ("content", "flag", "answer", "shape"),
    [
        ("0,1,2,3\n3,0,5,1\n0,4,2,2\n", "--header", {"header": True}, (2, 4)),
        ("7157,1956,672,4609\n3,0,5,1\n", "--header", {"header": True}, (1, 4)),
        ("3,x,5,1\n0,4,2,2\n", "--header", {"header": True}, (1, 4)),
        ("who,1,2\nx,3,0\n", "--header", {"header": False}, (2, 2)),
        ('"5","3","9"\n1,0,7\n0,4,2\n', "--header", {"header": True}, (2, 3)),
        ("text,0,2,0\nword,3,0,1\n", "--header", {"header": False}, (2, 3)),
        ("who,a\n1,3\n2,0\n3,1\n", "--row-names", {"row_names": True}, (3, 1)),
        ("who,a\n2043,3\n1170,0\n", "--row-names", {"row_names": False}, (2, 2)),
        ("a,b,\n5,3,1\n2,0,1\n", "--row-names", {"row_names": True}, (2, 2)),
        ("ENTREZID,a,b\n7157,900,20\n60,5000,4100\n", "--row-names", {"row_names": True}, (2, 2)),
        ("1,1,3\n1,2,1\n2,1,5\n", "--format", {"format": "long"}, (2, 2)),
        ("doc,word,tf\n0,0,2\n0,1,0\n1,0,1\n", "--format", {"format": "long"}, (2, 2)),
        ("doc,word,count,year\n1,1,2,9\n1,2,3,9\n", "--format", {"format": "long"}, (1, 2)),
        (",id,a\nx,101,0\ny,102,3\n", "--skip", {"format": "wide"}, (2, 2)),
        (",n,n\nyear,2001,2002\nd0,1,2\n", "--skip", {"format": "wide"}, (2, 2)),
        ("gene_id,name,S1\nE1,A,5\nE2,B,0\nE3,C,7\n", "--format", {"format": "long"}, (3, 3)),
        (
            "key,a\n" + "".join(f"{7 * i % 31},99\n" for i in range(1, 31)),
            "--row-names",
            {"row_names": True},
            (30, 1),
        ),
        ("p,q,count\n1,1,3\n1,2,1\n2,1,5\n", "--format", {"format": "long"}, (2, 2)),
    ],
)
def test_an_ambiguous_layout_names_the_flag_that_settles_it(read, content, flag, answer, shape):
    with pytest.raises(ValueError, match=flag):
        read(content)
    assert read(content, samples_in="rows", **answer).matrix.shape == shape


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("-1", "is negative"),
        ("2.5", "not a whole number"),
        ("1.0000000001", "not a whole number"),
        ("", "is missing"),
        ("NA", "is missing"),
        ("1e400", "above the limit"),
        ("99999999999999999999", "above the limit"),
        ("1.000", "decimals or a thousands separator"),
        ("1_0", "not a number"),
        ("TRUE", "not a number"),
    ],
)
@pytest.mark.parametrize(
    ("table", "where"),
    [
        ("s,a,b,c\nx,1,2,3\ny,4,{},6\n", "line 3, column 3"),
        ("a,b,c,d\n0,1,2,3\n{},4,5,6\n0,1,1,1\n", "line 3, column 1"),
        ("sample,word,n\nx,a,1\n\nx,b,{}\n", "line 4, column 3"),
    ],
)
def test_a_bad_count_is_located(read, table, where, cell, cause):
    with pytest.raises(ValueError, match=f"{where}: .*{cause}"):
        read(table.format(cell))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("a,b\n", "only a header"),
        ("gene,s1,gene_length\ng\n", "the row ends early"),
        ("a,b\n0,0\n", "holds no counts"),
        (CLEAN[:-5], "line 4, column 4: the row ends early"),
        (CLEAN + 'd4,"1', "truncated"),
        (CLEAN + "d4,1,1,1,1,1\n", "beyond the last column"),
        (CLEAN + CLEAN, "line 5, column 2"),
        (CLEAN.encode("utf-16")[:-1], "truncated"),
        (gzip.compress(CLEAN.encode())[:-9], "truncated"),
        ('a\n1\n""\n2\n', "line 3, column 1: the count is missing"),
        (";a\nx;0,5\ny;1,5\n", "not a whole number"),
        ("x,a,1\nx,b,2\n,c,3\n", "the name is missing"),
        ("d1,NA,NA,NA\nd2,1,2,3\nd3,4,5,6\n", "line 1, column 2: the count is missing"),
        ("x,a,oops\nx,b,2\ny,a,3\n", "line 1, column 3"),
    ],
)
def test_a_broken_table_names_the_cause(read, content, cause):
    with pytest.raises(ValueError, match=cause):
        read(content)


def test_what_was_decided_is_noted(read):
    notes = "\n".join(read(("Title\n" + CLEAN + "Total,10,5,100002,10").encode("cp1252")).notes)
    assert all(word in notes for word in ("cp1252", "'Title'", "'Total'", "no line end"))
    russian = read("s,да,нет\nx,1,2\n".encode("cp1251"), encoding="cp1251")
    assert russian.covariates.tolist() == ["да", "нет"] and not russian.notes


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (CLEAN + "d4,10,5,100002,10\n", "kept row 'd4', though it is the sum"),
        ("2019,0,2\n2019,3,1\n2020,0,2\n2019,3,1\n", "kept column '1', though"),
    ],
)
def test_a_doubtful_line_that_is_kept_is_noted(read, content, note):
    assert note in "".join(read(content).notes)


def test_a_vocabulary_cannot_rename_the_ids_of_a_long_table(read, tmp_path):
    (tmp_path / "words").write_text("apple\nbanana\n")
    with pytest.raises(ValueError, match="--vocabulary does not apply"):
        read("docID,wordID,count\n1,2,50\n1,1,2\n", vocabulary=tmp_path / "words")


matrices = arrays(
    np.int64,
    array_shapes(min_dims=2, max_dims=2, max_side=6),
    elements=st.integers(0, 3) | st.integers(0, 10**12),
).filter(np.any)
tails = st.text(" ,;\t\"'#|:.-é中0", max_size=4).map(str.rstrip)


@settings(max_examples=200)
@given(matrices, st.data(), st.sampled_from(",;\t"), st.sampled_from(["{}", "{}.0", "{:.12e}"]))
def test_a_named_table_round_trips(read, matrix, data, delimiter, spelling):
    samples, covariates = (
        [f"{letter}{i}z{data.draw(tails)}" for i in range(n)]
        for letter, n in zip("sv", matrix.shape, strict=True)
    )
    cells = [[spelling.format(count) for count in row] for row in matrix]
    wide = [
        ["sample", *covariates],
        *([name, *row] for name, row in zip(samples, cells, strict=True)),
    ]
    long = [[samples[j], covariates[v], cells[j][v]] for j, v in np.ndindex(matrix.shape)]
    for rows in (wide, [["sample", "covariate", "count"], *long]):
        text = io.StringIO()
        csv.writer(text, delimiter=delimiter).writerows(rows)
        found = read(text.getvalue(), "counts.csv")
        np.testing.assert_array_equal(found.matrix.toarray(), matrix)
        assert (found.samples.tolist(), found.covariates.tolist()) == (samples, covariates)


@settings(max_examples=300)
@given(matrices, st.booleans(), st.booleans())
def test_numbers_for_names_are_read_rightly_or_refused(read, matrix, header, index):
    text = pd.DataFrame(matrix).to_csv(header=header, index=index)
    told = read(text, header=header, row_names=index)
    np.testing.assert_array_equal(told.matrix.toarray(), matrix)
    # A lone 0, as the only name, cannot be told from a count.
    if min(matrix.shape) > 1:
        try:
            found = read(text)
        except ValueError as error:
            assert "give --" in str(error)
        else:
            np.testing.assert_array_equal(found.matrix.toarray(), matrix)
