"""What a table holds beside its counts is set aside with a note, or asked about."""

import io
import re

import numpy as np
import pandas as pd
import pytest

MATRIX = [[5, 0, 2, 1], [0, 7, 3, 0], [4, 1, 0, 8]]
SAMPLES = pd.DataFrame(MATRIX, ["s1", "s2", "s3"], ["g1", "g2", "g3", "g4"])
GENES = SAMPLES.T
WORDS = SAMPLES.set_axis(["oak", "pine", "ash", "elm"], axis=1)
LENGTHS = [800, 837, 874, 911]
SYMBOLS = ["A1BG", "TP53", "NA", "1-Mar"]


def table(frame, corner, left=None, right=None, **options):
    parts = [pd.DataFrame(left, frame.index), frame, pd.DataFrame(right, frame.index)]
    return pd.concat(parts, axis=1).to_csv(index_label=corner, **{"sep": "\t", **options})


@pytest.mark.parametrize(
    ("content", "noted"),
    [
        (table(GENES, "gene", right={"Length": LENGTHS}), "'Length'"),
        (table(GENES, "", {"effective_length": [2.5, 1, 3, 4]}), "'effective_length'"),
        (table(GENES, "id", {"chr": [1, 1, 2, "X"], "start": [0, 5, 0, 7], "end": 9}), "'start'"),
        (table(GENES, "x", right={"about": "a, b; c"}, sep=","), "'about'"),
        (table(GENES, "", {"symbol": SYMBOLS}, header=False), "'2'"),
        (table(GENES, "gene") + "X__no_feature\t9\t9\t9\nX__ambiguous\t1\t1\t1\n", "X__ambiguous"),
        ("N_unmapped\t9\t9\t9\n" + table(GENES, "", header=False), "'N_unmapped'"),
        (table(GENES, "gene", {"Length": LENGTHS, "symbol": SYMBOLS}), "'symbol'"),
        (table(GENES, "gene", right={"Sum": GENES.sum(axis=1), "symbol": SYMBOLS}), "'Sum'"),
        (table(GENES, "#OTU ID", right={"taxonomy": None}), "'taxonomy'"),
        (table(GENES.reset_index(names="gene"), ""), "'1'"),
    ],
    ids=range(11),
)
def test_a_known_annotation_is_set_aside(read, content, noted):
    data = read(content, transpose=True)
    assert data.matrix.toarray().tolist() == MATRIX and noted in "".join(data.notes)
    assert data.covariates.tolist() == [*GENES.index]


@pytest.mark.parametrize(
    "content",
    [
        table(SAMPLES, "cell", {"orig.ident": "liver"}),
        table(SAMPLES, "sample", right={"__no_feature": 90, "__ambiguous": 3}),
        SAMPLES.assign(name=SAMPLES.index).to_csv(index=False),
        pd.concat([SAMPLES.stack(), pd.Series({("s1", "__no_feature"): 9})]).to_csv(header=False),
    ],
    ids=range(4),
)
def test_samples_in_rows_have_annotations_too(read, content):
    data = read(content)
    assert data.matrix.toarray().tolist() == MATRIX and data.samples.tolist() == [*SAMPLES.index]


@pytest.mark.parametrize(
    ("frame", "corner", "name", "values"),
    [
        (SAMPLES, "sample", "age", [34, 0, 7]),
        (SAMPLES, "sample", "y", [0, 1, 1]),
        (SAMPLES, "sample", "odd", [5000, 7000, 6000]),
        (SAMPLES, "sample", "Total", [20, 30, 40]),
        (SAMPLES, "sample", "reads", [8, 10, 13]),
        (SAMPLES, "sample", "patientID", [3, 1, 2]),
        (SAMPLES, "sample", "Unassigned_Bacteria", [3, 0, 2]),
        (WORDS, "plot", "year", [19, 20, 20]),
        (WORDS, "plot", "label", [0, 1, 0]),
        (GENES, "gene", "start", [11, 12, 13, 14]),
        (GENES, "gene", "mean", [3, 0, 2, 3]),
        (GENES, "gene", "nt", LENGTHS),
        (GENES * 500, "gene", "ORF size (nt)", LENGTHS),
        (GENES, "gene", "GC", [0, 1, 4, 2]),
        (GENES + 1, "gene", "LEN", [9, 1, 4, 2]),
        (GENES, "", "strand", [1, 1, 2, 1]),
        (WORDS, "sample", "site_id", [1, 1, 2]),
        (WORDS, "sample", "depth_m", [1, 0, 2]),
        (WORDS, "sample", "sex", [1, 0, 1]),
        (WORDS, "doc", "p-value", [1, 0, 2]),
        (WORDS, "cell", "nCount_RNA", [9, 0, 9]),
        (GENES, "id", "ENTREZID", [1, 2, 9, 10]),
        (GENES, "x", "gene_start", [0, 5, 0, 7]),
        (pd.concat([GENES * 1000] * 10, ignore_index=True), "", "nt", [500, 900] * 20),
    ],
    ids=range(24),
)
@pytest.mark.parametrize("side", ["left", "right"])
def test_a_doubtful_column_stops_the_read(read, frame, corner, name, values, side):
    content = table(frame, corner, **{side: {name: values}})
    with pytest.raises(ValueError, match=re.escape(f"--skip '{name}' or --keep '{name}'")):
        read(content)
    skipped = read(content, skip=name, samples_in="rows")
    np.testing.assert_array_equal(skipped.matrix.toarray(), frame)
    for answer in ({"keep": [name]}, {"format": "wide"}):
        kept = read(content, samples_in="rows", **answer)
        assert kept.counts.n_tokens == frame.to_numpy().sum() + sum(values)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (table(GENES, "id", {"nloci": [1, 0, 2, 1], "about": "text"}), "nloci"),
        (table(GENES, "id", {"weight": [0.5, 1.5, 2.5, 1]}), "weight"),
        (table(GENES, "gene").replace("\ng1", "\nbatch\t1\t1\t2\ng1"), "batch"),
        (table(GENES, "gene").replace("\ng1", "\ntissue\tliver\tlung\tlung\ng1"), "tissue"),
        (table(GENES, "gene", {"": [1, 2, 1, 1]}), "2"),
        (table(GENES, "", {"exon": [1, 2, 1, 1]}, header=False) + "__no_feature\t\t1\t1\t1\n", "2"),
        (table(GENES.add_suffix(".bam"), "gene", {"level": [1, 2, 2, 1]}), "level"),
        (table(GENES, "", {"Chr": [1, 1, 2, "X"]}), "Chr"),
        (table(GENES, "gene") + "Unmapped\t900\t800\t700\n", "Unmapped"),
        (table(GENES, "gene") + "*\t900\t800\t700\n", "[*]"),
        (table(GENES, "gene", {"size " + "x" * 40: LENGTHS}), "size " + "x" * 35 + "*"),
        (table(GENES.set_axis(list("AABB")), "site", {"nest": [1, 2, 1, 2]}), "nest"),
        (table(GENES, "gene") + "Total reads\t900\t800\t700\n", "Total reads"),
        (table(GENES.set_axis(range(4)), "", {"sample": [101, 102, 107, 90]}), "sample"),
    ],
    ids=range(14),
)
def test_the_error_gives_the_flag_that_leaves_the_counts(read, content, name):
    with pytest.raises(ValueError, match=re.escape(f"--skip '{name}'")):
        read(content)
    assert read(content, skip=[name], transpose=True).matrix.toarray().tolist() == MATRIX


@pytest.mark.parametrize(
    "frame",
    [
        SAMPLES.set_axis(["age", "length", "start", "year"], axis=1),
        SAMPLES.set_axis(["ambiguous", "assigned", "symbol", "taxonomy"], axis=1),
        SAMPLES.set_axis(["CD3", "CD4", "CD8", "LYZ"], axis=1),
        GENES.set_axis(["start", "group", "treatment"], axis=1).rename_axis("gene"),
        GENES.assign(s1=LENGTHS),
        SAMPLES.set_axis(["CD3E", "LAT", "MAX", "LCK"], axis=1),
        SAMPLES.set_axis(["day_A", "day_B", "WT_day_3", "Long-tailed tit"], axis=1),
        pd.DataFrame({"MALAT1": range(50, 90), "CD4": [0, 1] * 20, "LYZ": [2, 0] * 20}),
        WORDS.assign(pvalue=[2, 1, 1])[["oak", "pvalue", "pine", "ash", "elm"]],
        WORDS.assign(oak=[450, 820, 300]),
        pd.DataFrame(np.arange(1, 43).reshape(3, 14) // 15 + 1, columns=list("abcdefghijklmn")),
    ],
    ids=range(11),
)
def test_counts_under_such_names_stay(read, frame):
    data = read(frame.to_csv(), samples_in="rows")
    np.testing.assert_array_equal(data.matrix.toarray(), frame)
    assert data.covariates.tolist() == [*frame.columns]


@pytest.mark.parametrize(
    ("content", "names"),
    [
        (table(SAMPLES, "", {"lineage": "myeloid"}), "s1 s2 s3"),
        (table(SAMPLES.set_axis(list("AAB")), "site", {"season": list("xyx")}), "A_x A_y B_x"),
        (table(SAMPLES, "host", {"Genus": ["Mus", "Rattus", "Mus"]}), "s1 s2 s3"),
        (table(SAMPLES, "", {"kind": ["patient", "control", "patient"]}, header=False), "s1 s2 s3"),
        (
            table(SAMPLES.set_axis([1, 1, 2]), "chr", {"start": [0, 5, 0], "end": 9}),
            "1:0-9 1:5-9 2:0-9",
        ),
        (
            table(SAMPLES.reset_index(drop=True), "", {"gene": list("AAB")})
            + "3\t__no_feature\t9\t9\t9\t9\n",
            "A A B",
        ),
        (
            table(SAMPLES, "symbol", {"id": list("ABC")}) + "\t__no_feature\t9\t9\t9\t9\n",
            "s1 s2 s3",
        ),
        (
            SAMPLES.set_axis(["1:10-20", "1:30-40", "2:10-20"]).to_csv(sep="\t"),
            "1:10-20 1:30-40 2:10-20",
        ),
    ],
    ids=range(8),
)
def test_which_columns_name_the_rows(read, content, names):
    data = read(content, samples_in="rows")
    assert data.matrix.toarray().tolist() == MATRIX and data.samples.tolist() == names.split()


def test_skip_and_keep(read):
    content = table(GENES, "gene", {"Length": LENGTHS}) + "__no_feature\t9\t1\t2\t3\n"
    assert read(content, keep=["Length", "__no_*"]).matrix.shape == (4, 5)
    assert read(content, skip=["s[12]", "g1"]).matrix.toarray().tolist() == [[1, 0, 8]]
    assert read(content, keep=["s1", "g2"]).matrix.shape == (3, 4)
    for flag in ("skip", "keep"):
        with pytest.raises(ValueError, match=f"--{flag} 'length' names no column"):
            read(content, **{flag: "length"})
    with pytest.raises(ValueError, match="leaves no column"):
        read(content, skip="*")


def test_a_long_table_with_a_further_column_is_not_taken_for_a_wide_one(read):
    content = SAMPLES.stack().to_frame("tf").assign(k=7).rename_axis(["paper", "stem"]).to_csv()
    with pytest.raises(ValueError, match="--format long"):
        read(content)
    assert read(content, format="long", skip="k").matrix.toarray().tolist() == MATRIX


MOTHUR = "label\tGroup\tnumOtus\tOtu1\tOtu2\tOtu3\tOtu4\n"
MOTHUR += "".join(
    f"0.03\t{s}\t4\t" + "\t".join(map(str, row)) + "\t\n" for s, row in SAMPLES.iterrows()
)
DIALECTS = {
    "featureCounts, cut": "# Program:featureCounts v2\n" + table(GENES, "Geneid", {"Length": 9}),
    "featureCounts, no comment": table(
        GENES, "Geneid", {"Chr": 1, "Start": 1, "End": 9, "Strand": "+", "Length": 9}, sep=","
    ),
    "featureCounts, reversed": "# Program:featureCounts v2\n"
    + GENES.assign(Length=LENGTHS, Strand="+", Geneid=GENES.index).to_csv(index=False),
    "featureCounts, numbered": table(
        GENES.assign(Geneid=GENES.index, Chr=1, Start=1, End=9, Strand="+", Length=9)
        .iloc[:, [*range(3, 9), 0, 1, 2]]
        .reset_index(drop=True),
        "",
    ),
    "QIIME": table(GENES, "#OTU ID"),
    "ranks": table(GENES, "ASV", right={"Kingdom": "Bacteria", "Genus": ["a", None, "b", None]}),
    "GCT 1.2": "#1.2\n4\t3\n" + table(GENES, "Name", {"Description": [1, 2, 3, 4]}),
    "GCT 1.3": "#1.3\n4\t3\t1\t1\n"
    + table(GENES, "id", {"k": 5}).replace("\ng1", "\nj\tna\t1\t2\t3\ng1"),
    "count table": table(GENES, "Representative_Sequence", {"total": GENES.sum(axis=1)}),
    "compressed": "#Compressed Format: groupIndex,abundance\n#1,s1\t2,s2\t3,s3\n"
    "Representative_Sequence\ttotal\ts1\ts2\ts3\ng1\t9\t1,5\t3,4\ng2\t8\t2,7\t3,1\n"
    "g3\t5\t1,2\t2,3\ng4\t9\t1,1\t3,8\n",
}


@pytest.mark.parametrize("name", DIALECTS)
def test_a_table_that_shows_which_way_it_lies(read, name):
    """A command line from before the reader knew still has its --transpose."""
    for turned in (False, True):
        data = read(DIALECTS[name], transpose=turned)
        assert data.matrix.toarray().tolist() == MATRIX
        assert [*data.samples, *data.covariates] == [*SAMPLES.index, *GENES.index]
        assert ("--transpose" in "".join(data.notes)) == turned
    assert read(DIALECTS[name], samples_in="rows").samples.tolist() == [*GENES.index]


def test_mothurs_labels(read):
    assert read(MOTHUR.replace("\tOtu1\tOtu2\tOtu3\tOtu4", "")).covariates[3] == "Otu4"
    saved_by_r = pd.read_csv(io.StringIO(MOTHUR), sep="\t", index_col=False).to_csv()
    assert read(saved_by_r).matrix.toarray().tolist() == MATRIX
    both = MOTHUR + "0.05\ts1\t2\t5\t3\n0.05\ts2\t2\t7\t3\n"
    with pytest.raises(ValueError, match=r"choose a label with --variable: '0.03', '0.05'"):
        read(both)
    assert read(both, variable="0.03").matrix.toarray().tolist() == MATRIX
    assert read(both, variable="0.05").matrix.toarray().tolist() == [[5, 3], [7, 3]]
    with pytest.raises(ValueError, match="line 4, column 7: the row ends early"):
        read(MOTHUR[:-4])
    with pytest.raises(ValueError, match="line 3, column 5: 'x'"):
        read(MOTHUR.replace("\t7", "\tx"))


@pytest.mark.parametrize(
    "space", ["\xa0", "\u202f", "\u2009", "  ", " \u200b", "\ufeff ", "\u3000"]
)
def test_names_that_differ_in_what_cannot_be_seen(read, space):
    rows = [f"day{space}1,a b,1", f"day 1,a{space}b,2", f"day{space}2,c,4"]
    data = read("\n".join(["sample,word,n", *rows, ""]))
    assert data.matrix.toarray().tolist() == [[3, 0], [0, 4]] and len(data.notes) == 2
    assert data.samples.tolist() == ["day 1", f"day{space}2"]
    wide = read(f"s,a b,a{space}b,c,d\nx,1,2,3,4\n")
    assert wide.covariates.tolist() == ["a b", "a b", "c", "d"] and "one name" in wide.notes[0]


@pytest.mark.parametrize(
    ("content", "kept"),
    [
        ("a,b,c\n1,2,3\n,,\n4,5,0\n", 1),
        ('a,b\n"",""\n1,0\n4,5\n', 0),
        ("a\n1\n\n4\n", 1),
        (",\n5,0\n1,7\n", 0),
        ("a,b\n1,2\n3,0\n,\n", 2),
    ],
)
def test_an_empty_row_among_rows_without_names(read, content, kept):
    with pytest.raises(ValueError, match="--empty-rows keep or skip"):
        read(content)
    without = read(content, empty_rows="skip").matrix.toarray()
    with_it = read(content, empty_rows="keep").matrix.toarray()
    assert len(without) == 2 and with_it.tolist() == np.insert(without, kept, 0, axis=0).tolist()


def test_an_empty_row_among_named_rows_is_noted(read):
    content = "s,a,b\nx,1,2\n,,\ny,3,0\n"
    assert "empty row at line 3" in read(content).notes[0]
    assert read(content, empty_rows="keep").samples.tolist() == ["x", "", "y"]


@pytest.mark.parametrize(
    "first",
    ["text,5,0,2,1", "text,1,2,3,4", "site,5,0,2,1", "name,3,4,6,9", "id,5,0,2,1", "id,1,4,6,9"],
)
def test_a_first_row_named_like_a_heading_does_not_vanish(read, first):
    content = f"{first}\nimage,0,7,3,0\naudio,4,1,0,8\n"
    with pytest.raises(ValueError, match="--header yes or no"):
        read(content)
    assert len(read(content, header=False).samples) == 3


def test_the_subtotals_of_a_long_table_are_not_counted(read):
    long = SAMPLES.assign(Total=SAMPLES.sum(axis=1)).stack().rename_axis(["sample", "gene"])
    assert read(long.rename("count").to_csv()).matrix.toarray().tolist() == MATRIX
    words = read("doc,word,n\nd1,total,2\nd1,a,1\nd1,b,4\n")
    assert words.covariates.tolist() == ["total", "a", "b"]


def test_format_long_finds_the_samples_among_further_columns(read):
    content = "book,word,n,tf\nEmma,the,5,0.6\nEmma,of,3,0.4\nKim,the,2,1\n"
    with pytest.raises(ValueError, match="--format long"):
        read(content)
    assert read(content, format="long").matrix.toarray().tolist() == [[5, 3], [2, 0]]
