"""A Matrix Market file takes its names, and which way it lies, from the files beside it."""

import gzip

import numpy as np
import pytest
import scipy.io
from scipy import sparse

from nbfa_fast.readers import read_counts

MATRIX = np.array([[3, 0, 1], [0, 0, 200]])
CELLS = "AC-1\nGT-1\n"
GENES = "E1\tA\nE2\tB\nE3\tC\n"


@pytest.fixture
def folder(tmp_path):
    def write(files):
        for name, content in files.items():
            with (gzip.open if name.endswith(".gz") else open)(tmp_path / name, "wb") as file:
                if isinstance(content, np.ndarray):
                    scipy.io.mmwrite(file, sparse.coo_array(content), symmetry="general")
                else:
                    file.write(content.encode())
        return tmp_path

    return write


def is_whole(data):
    named = [*data.samples, *data.covariates] == ["AC-1", "GT-1", "A", "B", "C"]
    return named and np.array_equal(data.matrix.toarray(), MATRIX)


@pytest.mark.parametrize(
    "names",
    [
        "matrix.mtx barcodes.tsv genes.tsv",
        "GSM1_matrix_liver.mtx.gz GSM1_barcodes_liver.txt.gz GSM1_features_liver.txt.gz",
        "GSE2_immune_counts.mtx GSE2_barcodes.tsv GSE2_genes.tsv",
        "GSM3_a.mtx GSM4_a.cells.txt GSM5_a.GeneNames.txt",
        "cells_x_genes.mtx cells_x_genes.barcodes.txt cells_x_genes.genes.txt",
        "S1matrix.mtx S1barcodes.tsv S1features.tsv",
        "count_matrix_sparse.mtx count_matrix_barcodes.tsv count_matrix_genes.tsv",
        "matrix1.mtx barcodes1.tsv genes1.tsv",
        "WTcounts.mtx WTcellbarcodes.gz WTgenesymbols.gz",
        "counts.mtx counts.barcodes counts.genes",
        "cell_gene_matrix.mtx cell_metadata.txt gene_annotate.txt",
        "DGE.mtx cell_metadata.txt all_genes.txt",
    ],
)
@pytest.mark.parametrize("turned", [False, True])
def test_under_any_prefix_or_suffix_and_either_way(folder, names, turned):
    names = names.split()
    files = dict(zip(names, [MATRIX.T if turned else MATRIX, CELLS, GENES], strict=True))
    path = folder(files | {f"._{name}": "\0\5\x16\7" for name in names})
    assert is_whole(read_counts(path)) and is_whole(data := read_counts(path / names[0]))
    assert data.covariate_ids.tolist() == ["E1", "E2", "E3"]


@pytest.mark.parametrize(
    ("suffix", "cells", "genes"),
    [
        ("tsv", '"AC-1"\n"GT-1"\n', '"E1"\t"A"\n"E2"\t"B"\n"E3"\t"C"\n'),
        ("txt", '"x"\n"1" "AC-1"\n"2" "GT-1"\n', '"x"\n"1" "A"\n"2" "B"\n"3" "C"\n'),
        ("csv", '"","x"\n"1","AC-1"\n"2","GT-1"\n', ",0\n0,A\n1,B\n2,C\n"),
        ("csv", "barcode,n\nAC-1,4\nGT-1,9\n", "id,chr,gene_name\nE1,1,A\nE2,1,B\nE3,X,C\n"),
        ("tsv", "\ufeffAC-1\r\nGT-1\r\n", "A\t7\nB\t9\nC\t1"),
        ("tsv", "Barcode\nAC-1\nGT-1\n", "".join(f"{g}\tGene Expression\n" for g in "ABC")),
        ("txt", "x\n1 AC-1\n2 GT-1\n", "1\tA\n2\tB\n3\tC\n"),
        ("tsv", "sample\tCB\nwt\tAC-1\nwt\tGT-1\n", "#gene\nA\nB\nC\n"),
        ("tsv", "Well\nAC-1\nGT-1\n", "".join(f"{g}\tprotein_coding\n" for g in "ABC")),
        ("csv", "n,barcode\n90,AC-1\n97,GT-1\n", "V1,V2\nE1,A\nE2,B\nE3,C\n"),
    ],
    ids=range(10),
)
def test_lists_as_r_and_pandas_write_them(folder, suffix, cells, genes):
    files = {"m.mtx": MATRIX.T, f"m_barcodes.{suffix}": cells, f"m_genes.{suffix}": genes}
    assert is_whole(read_counts(folder(files)))


def test_each_matrix_of_a_folder_takes_its_own_lists(folder):
    files = {"genes.tsv": GENES, "s1_counts.mtx": MATRIX.T, "s1_barcodes.tsv": CELLS}
    path = folder(
        files | {"s10_counts.mtx": MATRIX.T, "s10_barcodes.tsv": "x1\nx2\n", "s2.mtx": MATRIX}
    )
    assert is_whole(read_counts(path / "s1_counts.mtx"))
    assert read_counts(path / "s10_counts.mtx").samples.tolist() == ["x1", "x2"]
    assert read_counts(path / "s2.mtx").samples.tolist() == [1, 2]
    with pytest.raises(ValueError, match="3 matrices; name one"):
        read_counts(path)


def test_two_matrices_may_share_lists_of_another_name(folder):
    files = {"raw.mtx": MATRIX.T, "norm.mtx": MATRIX.T}
    assert is_whole(
        read_counts(folder(files | {"10x_cells.tsv": CELLS, "10x_genes.tsv": GENES}) / "raw.mtx")
    )


def test_a_command_line_that_turned_the_matrix_by_hand_still_works(folder):
    path = folder({"a.mtx": MATRIX.T, "a_barcodes.txt": CELLS, "a_genes.txt": GENES}) / "a.mtx"
    assert is_whole(read_counts(path, transpose=True))
    assert read_counts(path, samples_in="rows").samples.tolist() == ["A", "B", "C"]
    assert read_counts(path, format="mtx").samples.tolist() == [1, 2, 3]


def test_lists_of_rows_and_columns_only_name_them(folder):
    path = folder({"a.mtx": MATRIX.T, "a.mtx_rows": GENES, "a_colnames.txt": CELLS})
    assert read_counts(path).samples[0] == "A" and is_whole(read_counts(path, transpose=True))


def test_lists_of_rows_and_columns_may_show_by_their_names(folder):
    path = folder(
        {"a.mtx": MATRIX.T, "a_rownames.txt": GENES, "a_colnames.txt": "AAAC-1\nAAAG-1\n"}
    )
    assert read_counts(path).samples.tolist() == ["AAAC-1", "AAAG-1"]


def test_a_list_that_fits_by_chance_turns_nothing(folder):
    data = read_counts(folder({"dtm.mtx": MATRIX, "stop_words.txt": "a\nthe\n"}))
    assert data.matrix.shape == (2, 3) and "named otherwise" in data.notes[0]


def test_a_square_matrix_is_asked_about(folder):
    square = MATRIX[:, 1:]
    path = folder({"a.mtx": square, "a_barcodes.txt": CELLS, "a_genes.txt": "A\nB\n"})
    with pytest.raises(ValueError, match=r"square.* --samples-in columns"):
        read_counts(path)
    for way, matrix in [("rows", square), ("columns", square.T)]:
        data = read_counts(path, samples_in=way)
        assert data.samples[0] == "AC-1" and np.array_equal(data.matrix.toarray(), matrix)


def test_a_list_that_does_not_fit(folder):
    path = folder({"a.mtx": MATRIX, "notes_on_cells.txt": "one\n" * 7})
    assert "is not used" in read_counts(path).notes[0]
    with pytest.raises(ValueError, match=r"'a_genes.txt' has names for 4.* --format mtx"):
        read_counts(folder({"a_genes.txt": GENES + "E4\tD\n"}))
    with pytest.raises(ValueError, match="has names for 2 and 2"):
        read_counts(folder({"a_genes.txt": "A\nB\n", "a_barcodes.txt": CELLS}))


def test_peaks_are_named_by_their_place(folder):
    files = {"matrix.mtx": MATRIX.T, "barcodes.tsv": CELLS, "peaks.bed": "chr1\t5\t9\n" * 3}
    assert read_counts(folder(files)).covariates[0] == "chr1:5-9"


def test_one_kind_of_feature(folder):
    kinds = "E1\tA\tGene Expression\nE2\tB\tAntibody Capture\nE3\tC\tGene Expression\n"
    path = folder({"matrix.mtx": MATRIX.T, "barcodes.tsv": CELLS, "features.tsv": kinds})
    assert "1 'Antibody Capture'; see --feature-type" in read_counts(path).notes[0]
    genes = read_counts(path, feature_type="gene expression")
    assert genes.matrix.toarray().tolist() == [[3, 1], [0, 200]]
    assert [*genes.covariates, *genes.covariate_ids] == ["A", "C", "E1", "E3"]
    with pytest.raises(ValueError, match=r"no feature type 'Peaks'.* 'Antibody Capture'"):
        read_counts(path, feature_type="Peaks")
    with pytest.raises(ValueError, match="--feature-type does not apply"):
        read_counts(path / "matrix.mtx", format="mtx", feature_type="Peaks")
