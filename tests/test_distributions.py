"""Identities that both back ends' distributions must meet at any parameters."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

import nbfa_fast
import nbfa_ref
from nbfa_ref import Probability
from nbfa_validation.checks import oracles

weights = st.floats(-6, 3).map(lambda exponent: 10.0**exponent)
probabilities = st.floats(-8, 1.5).map(lambda exponent: Probability(-(10.0**exponent)))
vectors = st.lists(weights, min_size=1, max_size=3).map(np.array)
seeds = st.integers(0, 2**32)


@given(n=st.integers(0, 60), r=weights)
def test_crt_sums_to_one(backend, n, r):
    log_pmf = backend.package.distributions.CRT(n, r).log_pmf(np.arange(n + 1))
    assert logsumexp(log_pmf) == pytest.approx(0, abs=1e-9)


@given(n=st.integers(0, 40), r=weights, p=probabilities)
def test_poisson_logarithmic_has_a_negative_binomial_margin(backend, n, r, p):
    d = backend.package.distributions
    margin = logsumexp(d.PoissonLogarithmic(r, p).log_pmf(n, np.arange(n + 1)))
    assert margin == pytest.approx(d.NB(r, p).log_pmf(n), rel=1e-9, abs=1e-9)


@given(r=vectors, p=probabilities, seed=seeds)
def test_theorem_1(backend, r, p, seed):
    d, x = backend.package.distributions, np.random.default_rng(seed).integers(30, size=len(r))
    dealt = d.NB(r.sum(), p).log_pmf(x.sum()) + d.DirMult(x.sum(), r).log_pmf(x)
    assert dealt == pytest.approx(d.NB(r, p).log_pmf(x).sum(), rel=1e-9, abs=1e-9)


@given(n=st.integers(1, 5), r=weights)
def test_crp_partitions_add_up_to_crt(backend, n, r):
    d, by_tables = backend.package.distributions, np.zeros(n + 1)
    for b in oracles.partitions(n):
        by_tables[max(b) + 1] += np.exp(d.CRP(n, r).log_pmf(np.array(b)))
    assert by_tables == pytest.approx(np.exp(d.CRT(n, r).log_pmf(np.arange(n + 1))))


@given(n=st.integers(0, 30), tables=st.integers(0, 30), r=weights, p=probabilities)
def test_back_ends_agree(n, tables, r, p):
    def values(d):
        laws = [(d.NB(r, p), n), (d.CRT(n, r), tables), (d.SumLog(tables, p), n)]
        return [float(law.log_pmf(x)) for law, x in [*laws, (d.Logarithmic(p), n)]]

    assert values(nbfa_fast.distributions) == pytest.approx(
        values(nbfa_ref.distributions), abs=1e-8
    )


@given(n=st.integers(0, 50), r=vectors, seed=seeds)
def test_draws_lie_in_the_support(backend, n, r, seed):
    d, rng = backend.package.distributions, np.random.default_rng(seed)
    for law in (d.CRT(n, r[0]), d.DirMult(n, r), d.DirCat(n, r), d.CRP(n, r[0])):
        assert np.isfinite(law.log_pmf(law.draw(rng=rng)))


@pytest.mark.parametrize(
    ("make", "argument"),
    [
        (lambda d: d.NB(-1.0, Probability.of(0.5)), "r"),
        (lambda d: d.NB(np.nan, Probability.of(0.5)), "r"),
        (lambda d: d.NB(1.0, Probability.of(1.0)), "p"),
        (lambda d: d.CRT(2.5, 1.0), "n"),
        (lambda d: d.SumLog(-1, Probability.of(0.5)), "tables"),
        (lambda d: d.Logarithmic(Probability.of(0.0)), "p"),
    ],
)
def test_a_bad_argument_is_named(backend, make, argument):
    with pytest.raises(ValueError, match=f"^{argument} must"):
        make(backend.package.distributions)


def test_a_count_beyond_64_bits_is_refused(backend, rng):
    with pytest.raises(OverflowError, match="64 bits"):
        backend.package.distributions.NB(5.0, Probability(-200.0)).draw(rng=rng)
