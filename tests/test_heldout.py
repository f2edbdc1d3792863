import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import nbfa_fast
import nbfa_ref
from nbfa_fast import SparseCounts


def split(backend, counts, fraction, rng):
    if backend.name == "ref":
        return nbfa_ref.heldout.split(counts, fraction, rng=rng)
    halves = nbfa_fast.heldout.split(SparseCounts.from_matrix(counts), fraction, rng=rng)
    return [half.to_matrix().toarray() for half in halves]


@given(counts=arrays(np.int64, (4, 3), elements=st.integers(0, 9)), fraction=st.floats(0.01, 1))
def test_a_split_keeps_every_token(backend, counts, fraction):
    train, test = split(backend, counts, fraction, np.random.default_rng(0))
    lengths = counts.sum(axis=0)
    assert (train + test == counts).all() and test.min() >= 0
    expected = np.minimum(np.maximum(np.floor(lengths * fraction + 0.5), 1), lengths)
    assert (train.sum(axis=0) == expected).all()


def test_a_split_favours_no_covariate(backend, rng):
    train, _ = split(backend, np.tile([[6], [3], [1]], 4000), 0.3, rng)
    assert train.mean(axis=1) == pytest.approx([1.8, 0.9, 0.3], abs=0.07)  # six standard errors


def test_perplexity_averages_rates_before_it_normalises():
    heldout = np.array([[2], [1]])
    rates = [np.array([[1.0], [1.0]]), np.array([[5.0], [1.0]])]
    expected = (0.75**2 * 0.25) ** (-1 / 3)
    assert nbfa_ref.heldout.perplexity(heldout, rates) == pytest.approx(expected)
    sparse_rates = [(rate[:, 0], rate.sum(axis=0)) for rate in rates]
    fast = nbfa_fast.heldout.perplexity(SparseCounts.from_matrix(heldout), sparse_rates)
    assert fast == pytest.approx(expected)
