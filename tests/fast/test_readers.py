import numpy as np
import pytest

from nbfa_fast.readers import InputError, keep_frequent, read_ldac

TEXT, MATRIX = "2 0:3 2:1\n0\n2 2:4 1:7\n", np.array([[3, 0, 0], [0, 0, 7], [1, 0, 4]])


def read(tmp_path, content):
    (tmp_path / "counts.dat").write_bytes(content)
    return read_ldac(tmp_path / "counts.dat")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", " \n\n"])
def test_reads_text_as_people_save_it(tmp_path, encoding, line_end):
    data = read(tmp_path, TEXT.replace("\n", line_end).encode(encoding))
    assert (data.to_matrix().toarray() == MATRIX).all()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "holds no counts"),
        (b"1 0:1\n3 0:1 1:1", "line 2: declares 3 entries but holds 2"),
        (b"1 0:-1", "is not id:count"),
        (b"1 0:1.5", "is not id:count"),
        (b"a,b\n1,2", "expected LDA-C"),
        (b"\x1f\x8b\x08\x00\xff", "not a text file"),
        (b"1 999999999999:1", "covariate id"),
        (b"1 0:99999999999999", "above the limit"),
    ],
)
def test_a_malformed_file_names_the_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)


def test_min_samples_counts_samples_and_not_tokens(tmp_path):
    kept = keep_frequent(read(tmp_path, TEXT.encode()), 2)
    assert (kept.to_matrix().toarray() == MATRIX[2:]).all()
