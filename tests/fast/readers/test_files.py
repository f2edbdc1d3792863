"""The files of tests/fixtures/files, which are shaped like those that people have."""

from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from nbfa_fast.readers import read_counts

FILES = Path(__file__).parents[2] / "fixtures/files"
MATRIX = [[5, 0, 2, 1], [0, 7, 3, 0], [4, 1, 0, 8]]
REFUSED = {
    "huge-header.mtx": "100,000,000 columns, which is above the limit",
    "cut.gct": "truncated.* declares 40 by 3, and holds 4 by 3",
    "stray-cell.xlsx": "(3.2 GB|row 1,048,576).* stray cell",
    "estimated.tsv": "line 2, column 3: '5.001' is not a whole number.* --round",
    "star.tab": "one sample.* --strand",
}


@pytest.mark.parametrize("name", sorted(path.name for path in FILES.iterdir()))
def test_each_gives_its_counts_or_its_cause(name):
    if name in REFUSED:
        with pytest.raises(ValueError, match=REFUSED[name]):
            read_counts(FILES / name)
        return
    data = read_counts(FILES / name)
    order = slice(None) if name == "words.csv" else np.argsort(data.covariates)
    assert data.matrix.toarray()[:, order].tolist() == MATRIX
    assert str(FILES) not in "".join(data.notes)


@pytest.mark.parametrize("name", ["genes-in-rows.csv", "mutations.txt", "gene-length.tsv"])
def test_transpose_does_no_harm(name):
    assert read_counts(FILES / name, transpose=True).matrix.toarray().tolist() == MATRIX


def test_a_merged_cell_names_each_of_its_rows():
    names = read_counts(FILES / "merged-cells.xlsx").samples
    assert names.tolist() == ["north_May", "north_June", "south_May"]


@pytest.mark.parametrize(
    ("strand", "counts"),
    [("unstranded", [9, 8, 5, 9]), ("forward", [5, 0, 2, 1]), ("reverse", [4, 8, 3, 8])],
)
def test_star(strand, counts):
    data = read_counts(FILES / "star.tab", strand=strand)
    assert data.matrix.toarray().tolist() == [counts]
    assert data.covariates[0] == "ENSG00000000001.1"


def test_three_samples_of_star_that_were_merged_are_three_samples(read):
    content = (
        (FILES / "star.tab").read_text().replace("9\t9\t9", "9\t7\t8").replace("\t0\t8", "\t1\t8")
    )
    assert read(content).matrix.shape == (3, 4)


def test_estimated_counts_are_rounded():
    assert read_counts(FILES / "estimated.tsv", round=True).matrix.toarray().tolist() == MATRIX


@pytest.mark.parametrize(
    "content",
    [
        "Name\tLength\tEffectiveLength\tTPM\tNumReads\nt1\t900\t7.5\t1.5\t5.001\nt2\t80\t6\t0\t6.600\n",
        "gene_id\ttranscript_id(s)\tlength\teffective_length\texpected_count\tTPM\tFPKM\n"
        "a\tt1,t2\t9.00\t7.5\t5.40\t1.5\t2\nb\tt3\t8.00\t6\t6.51\t2\t3\n",
        "sample,gene,count\ns1,a,5.2\ns1,b,6.7\n",
        "%%MatrixMarket matrix array real general\n1 2\n5.2\n6.7\n",
        "2 0:5.2 1:6.7\n",
    ],
    ids=["salmon", "RSEM", "long", "mtx", "LDA-C"],
)
def test_round_serves_every_format(read, content):
    with pytest.raises(ValueError, match=r"not a whole number.* give --round$"):
        read(content)
    assert read(content, round=True).matrix.toarray().tolist() == [[5, 7]]


@pytest.mark.parametrize("rounded", [False, True])
@pytest.mark.parametrize(
    "values",
    [[[-0.2, 1.5], [0.7, 2.5]], [[0.3, 0.7], [0.6, 0.4]], np.log1p(np.arange(1200).reshape(2, -1))],
    ids=["scaled", "shares", "logarithms"],
)
def test_what_is_normalised_is_not_rounded(tmp_path, values, rounded):
    sparse.save_npz(tmp_path / "x.npz", sparse.csr_array(values))
    with pytest.raises(ValueError, match="look scaled or normalised") as error:
        read_counts(tmp_path / "x.npz", round=rounded)
    assert "--round" not in str(error.value)


@pytest.mark.parametrize(
    "content",
    [
        "\x1b[2J\nsample,a\x1b[31m,b\ns1,1,2\ns2,3,0\n",
        "sample,a,b,\x1b]0;x\x07\ns1,1,2,x\ns2,3,0,y\n",
        "\x1b[2J,a,b\nx\x9b,1,\x1b\n",
        "1 0:\x1b[2J\n",
    ],
    ids=range(4),
)
def test_no_control_character_reaches_a_note_or_a_message(read, content):
    try:
        data = read(content)
        said = "".join([data.source, *data.notes])
    except ValueError as error:
        said = str(error)
    assert said.isprintable() and "\\x1b" in said


@pytest.mark.parametrize("folder", ["/home/ann/", "C:\\Users\\ann\\"])
def test_no_note_holds_a_path_that_the_file_holds(read, folder):
    data = read(f"From {folder}run\n,{folder}a.bam,{folder}b.bam\nx,1,2\ny,3,0\n")
    assert len(data.notes) == 2 and "ann" not in "".join(data.notes)
