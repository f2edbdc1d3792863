import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import sparse

from nbfa_fast import SparseCounts


@given(
    matrix=arrays(np.uint8, array_shapes(min_dims=2, max_dims=2)),
    convert=st.sampled_from([np.asarray, np.float32, sparse.csr_array, sparse.coo_matrix]),
)
def test_round_trip(matrix, convert):
    data = SparseCounts.from_matrix(convert(matrix))
    assert (data.to_matrix().toarray() == matrix).all()
    assert (data.lengths[0] == matrix.sum(axis=0)).all()


def test_duplicates_of_a_narrow_type_do_not_wrap():
    twice = sparse.coo_array((np.array([200, 200], np.uint8), ([0, 0], [0, 0])))
    assert SparseCounts.from_matrix(twice).n_tokens == 400


@pytest.mark.parametrize("bad", [-1, 0.5, np.nan, np.inf, 2**53])
def test_a_bad_count_is_located(bad):
    with pytest.raises(ValueError, match="covariate 1 of sample 0"):
        SparseCounts.from_matrix([[1, 2], [bad, 3]])


@given(
    entries=st.lists(
        st.tuples(st.integers(0, 3), st.integers(0, 2), st.sampled_from([0, 1, 2, 7, 2**52])),
        min_size=1,
    ),
    n_covariates=st.sampled_from([4, 5, 2**20]),
)
def test_the_cells_come_in_order_however_they_are_given(entries, n_covariates):
    covariates, samples, counts = map(np.array, zip(*entries, strict=True))
    given_as = sparse.coo_array((counts, (covariates, samples)), (n_covariates, 3))
    data = SparseCounts.from_matrix(given_as)
    dense = np.zeros((3, 4), np.int64)
    np.add.at(dense, (samples, covariates), counts)
    assert [data.sample.tolist(), data.covariate.tolist()] == [a.tolist() for a in dense.nonzero()]
    assert data.count.tolist() == dense[dense > 0].tolist()
    assert not np.shares_memory(data.count, counts)
