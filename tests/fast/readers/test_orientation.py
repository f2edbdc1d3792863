"""A table that shows which way it lies is read so, and one that leaves doubt is asked about."""

import itertools

import numpy as np
import pandas as pd
import pytest

LETTERS = ["".join(three) for three in itertools.product("abcdefg", repeat=3)]
PLAIN = ["liver", "lung", "heart"]


def numbered(form, n=4):
    return [form.format(i) for i in range(1, n + 1)]


def table(corner, rows, columns):
    counts = np.random.default_rng(0).poisson(3, (len(rows), len(columns)))
    return pd.DataFrame(counts, rows, columns).to_csv(index_label=corner), counts


@pytest.mark.parametrize(
    ("corner", "rows", "columns"),
    [
        ("Gene Symbol", ["a", "b"], PLAIN),
        ("MutationType", ["del", "dup"], PLAIN),
        ("term", ["cat", "dog"], PLAIN),
        ("", numbered("ENSMUSG0000000000{}.2"), PLAIN),
        ("id", numbered("FBgn000000{}"), PLAIN),
        ("", numbered("NM_00012{}"), PLAIN),
        ("", numbered("ASV_{}"), PLAIN),
        ("", numbered("YAL00{}W"), PLAIN),
        ("", ["ACGT" * 30, "TTGA" * 30], PLAIN),
        ("", ["A[C>A]A", "T:A[C>G]T"], PLAIN),
        ("", numbered("chr1:{}00-900"), PLAIN),
        ("", ["k__Bacteria;p__Firmicutes", "k__Bacteria;p__Bacteroidota"], PLAIN),
        ("", ["a", "b"], numbered("GSM10000{}")),
        ("", ["a", "b"], ["AAACCTGAGAAGGCCT-1", "AAACCTGAGACAGACC-1"]),
        ("", ["a", "b"], numbered("TCGA-A1-000{}")),
        ("", ["a", "b"], numbered("Sample_{}")),
    ],
    ids=range(16),
)
def test_evidence_turns_a_table(read, corner, rows, columns):
    content, counts = table(corner, rows, columns)
    for data in (read(content), read(content, transpose=True)):
        assert data.covariates.tolist() == rows
        np.testing.assert_array_equal(data.matrix.toarray(), counts.T)


@pytest.mark.parametrize(
    ("corner", "rows", "columns"),
    [
        ("", ["TP53", "BRCA1", "EGFR", "MYC"], PLAIN),
        ("", ["Xkr4", "Sox17", "Actb"], PLAIN),
        ("", ["Quercus alba", "Acer rubrum"], PLAIN),
        ("", LETTERS[:40], ["A1", "A2"]),
        ("", ["a", "b"], ["ctrl_1", "ctrl_2", "treated_1"]),
        ("Pathway", ["glycolysis", "urea cycle"], PLAIN),
        ("", [f"Cre01.g{50 * i}" for i in range(300)], PLAIN),
        ("sample", numbered("ENSG0000000000{}"), PLAIN),
        ("sample", [f"{word.upper()}1" for word in LETTERS], PLAIN),
        ("", [497097, 100503874, 19888], ["MCL1.DG", "MCL1.DH"]),
        ("", ["oil", "price"], ["a.txt", "b.txt"]),
        ("", numbered("K0000{}"), PLAIN),
        ("", numbered("denovo{}", 300), ["soilA", "soilB"]),
        ("gene", numbered("SRR10000{}"), PLAIN),
        ("motif", numbered("motif_{}"), ["L1S8", "L2S4"]),
    ],
    ids=range(15),
)
def test_doubt_gets_one_question_whose_answers_work(read, corner, rows, columns):
    content, counts = table(corner, rows, columns)
    with pytest.raises(
        ValueError, match=r"give --transpose if they are, or else --samples-in rows$"
    ):
        read(content)
    np.testing.assert_array_equal(read(content, transpose=True).matrix.toarray(), counts.T)
    np.testing.assert_array_equal(read(content, samples_in="rows").matrix.toarray(), counts)


@pytest.mark.parametrize("corner", ["", "sample", "doc", "id", "Site"])
@pytest.mark.parametrize(
    "rows", [numbered("s{}"), numbered("doc_{}", 500), numbered("r{}", 500), ["north", "south"]]
)
@pytest.mark.parametrize(
    "columns", [["total", "length", "id", "unmapped", "ambiguous"], ["TP53", "EGFR", "CD4"], PLAIN]
)
def test_a_clean_table_gets_no_question(read, corner, rows, columns):
    content, counts = table(corner, rows, columns)
    data = read(content)
    np.testing.assert_array_equal(data.matrix.toarray(), counts)
    assert not data.notes


def test_guides_are_not_taken_for_barcodes(read):
    rows = "".join(f"{'ACGT'[i] * 16},G{i // 2},{i},5\n" for i in range(4))
    with pytest.raises(ValueError, match="--transpose"):
        read(f"SEQUENCE,GENE,early,late\n{rows}")


def test_a_long_table_without_headings_shows_its_genes(read):
    data = read("ENSG00000000001,a,3\nENSG00000000001,b,1\nENSG00000000002,a,2\n")
    assert data.samples.tolist() == ["a", "b"]


def test_one_message_asks_all_that_is_in_doubt(read):
    content = "Pathway,size,A1,A2\nx,30,1.5,2\ny,12,0,4.2\n"
    with pytest.raises(ValueError, match=r"--transpose.* --skip 'size'.* --round"):
        read(content)
    data = read(content, transpose=True, skip="size", round=True)
    assert data.matrix.toarray().tolist() == [[2, 0], [2, 4]]


def test_format_long_leaves_no_second_question(read):
    assert read("7,15,3\n7,16,1\n9,15,2\n", format="long").samples.tolist() == ["7", "9"]


def test_rows_that_are_called_samples_outweigh_a_header_of_codes(read):
    assert read(",k1,k2\nsampleA,1,2\nsample B,3,0\n").covariates.tolist() == ["k1", "k2"]


@pytest.mark.parametrize(
    ("corner", "rows"),
    [
        ("row", numbered("r{}")),
        ("note", numbered("note-0{}")),
        ("Chapter", ["ch3", "ch7"]),
        ("day", numbered("2024-01-0{}")),
        ("file", ["a.txt", "b.txt"]),
    ],
)
def test_an_unknown_corner_is_no_doubt_above_what_are_plainly_samples(read, corner, rows):
    assert read(table(corner, rows, PLAIN)[0]).samples.tolist() == rows


def test_an_unknown_corner_is_no_doubt_beside_a_header_of_words(read):
    content, _ = table("speaker", ["Lincoln", "Grant"], LETTERS[:12])
    assert read(content).samples.tolist() == ["Lincoln", "Grant"]
