"""Identities that both back ends' distributions must meet at any parameters."""

import math
from decimal import Decimal, localcontext

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logsumexp

import nbfa_fast
import nbfa_ref
from nbfa_ref import Probability, standard
from nbfa_validation.nbfa.models import oracles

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
    d = backend.package.distributions
    x = np.random.default_rng(seed).integers(30, size=len(r))
    dealt = d.NB(r.sum(), p).log_pmf(x.sum()) + d.DirMult(x.sum(), r).log_pmf(x)
    assert dealt == pytest.approx(d.NB(r, p).log_pmf(x).sum(), rel=1e-9, abs=1e-9)


@given(n=st.integers(1, 5), r=weights)
def test_crp_partitions_add_up_to_crt(backend, n, r):
    d = backend.package.distributions
    by_tables = np.zeros(n + 1)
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
    d = backend.package.distributions
    rng = np.random.default_rng(seed)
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
        (lambda d: d.SumLog(2, Probability.of(0.0)).log_pmf(2), "p"),
        (lambda d: d.CRT(2**63, 1.0), "n"),
        (lambda d: d.CRP(3, np.inf), "r"),
        (lambda d: d.DirCat(3, np.array([1.0, np.inf])), "the sum of r"),
        (lambda d: d.DirMult(3, np.array([1.0, np.inf])), "the sum of r"),
    ],
)
def test_a_bad_argument_is_named(backend, make, argument):
    with pytest.raises(ValueError, match=f"^{argument} must"):
        make(backend.package.distributions)


def test_a_count_beyond_64_bits_is_refused(backend, rng):
    with pytest.raises(OverflowError, match="64 bits"):
        backend.package.distributions.NB(5.0, Probability(-200.0)).draw(rng=rng)


def test_a_sum_beyond_64_bits_is_refused(backend, rng):
    """Each term fits."""
    with pytest.raises(OverflowError, match="64 bits"):
        backend.package.distributions.SumLog(10**4, Probability(-39.0)).draw(rng=rng)


def test_the_reference_refuses_more_trials_than_numpy_can_draw(rng):
    with pytest.raises(OverflowError, match="10\\^12"):
        nbfa_ref.distributions.DirMult(10**15, np.array([1e3, 1e15])).draw(rng=rng)
    with pytest.raises(OverflowError, match="64 bits"):
        nbfa_ref.distributions.CRT(np.full(2, 2**62), 1.0).draw(rng=rng)


@pytest.mark.parametrize("mean", [10**14, 10**16, 4 * 10**18])
def test_draws_with_a_huge_mean(backend, rng, mean):
    nb = backend.package.distributions.NB(float(mean), Probability.of(0.5))
    for law, variance in [(backend.module("standard").Poisson(float(mean)), mean), (nb, 2 * mean)]:
        draws = law.draw(rng=rng, size=200_000)
        cells = (50 * stats.norm.cdf((draws - mean) / math.sqrt(variance))).astype(int)
        assert stats.chisquare(np.bincount(cells)).pvalue > 1e-4
        assert np.mean(draws % 2) == pytest.approx(0.5, abs=0.01)


def test_huge_and_small_rates_in_one_draw(backend, rng):
    rates = np.array([0.0, 3.0, 1e18])
    draws = backend.module("standard").Poisson(rates).draw(rng=rng, size=(20_000, 3))
    assert draws.var(axis=0) == pytest.approx(rates, rel=0.05)


def test_ordinary_poisson_draws_are_numpys(backend):
    rates = np.array([0.0, 0.5, 30.0, 1e6, 1e10])
    draws = backend.module("standard").Poisson(rates).draw(rng=np.random.default_rng(0))
    assert np.array_equal(draws, np.random.default_rng(0).poisson(rates))


@pytest.mark.parametrize("unit", [5e-324, 1e-310])
def test_draws_at_subnormal_weights(backend, rng, unit):
    d = backend.package.distributions
    textbook = backend.module("standard")
    r = unit * np.r_[1, 3]
    z = d.DirCat(3, r).draw(rng=rng, size=10_000)
    assert (z == z[:, :1]).all()
    shares = [z.mean(), standard.Categorical(r).draw(rng=rng, size=10_000).mean()]
    for law in (d.DirMult(1, r), textbook.Dirichlet(r), textbook.Multinomial(1, r)):
        shares.append(law.draw(rng=rng, size=10_000)[:, 1].mean())
    assert shares == pytest.approx([0.75] * 5, abs=0.02)
    with pytest.raises(FloatingPointError, match="too small"):
        textbook.Beta(*r).draw(rng=rng, size=100)


def log_rising(r, n):
    return math.fsum(math.log(r + i) for i in range(n))


@pytest.mark.parametrize("r", [5e-324, 1e-310, 99.5, 1000.5, 4e7, 1e14, 1e18, 1e300])
def test_log_pmfs_at_any_r(backend, r):
    d = backend.package.distributions
    n = 50
    p = Probability.of(1 / (2 + r))
    rising = log_rising(r, n)
    ln_r = math.log(r)
    pair = np.array([r, 2.0])
    nb = rising - math.lgamma(n + 1) + n * math.log(p.value) + r * p.log_complement
    sequence = rising + math.log(2) - log_rising(r + 2, n + 1)
    cases = [
        (d.NB(r, p).log_pmf(n), nb),
        (d.CRT(n, r).log_pmf(n), n * ln_r - rising),
        (d.CRP(n, r).log_pmf(np.arange(n)), n * ln_r - rising),
        (d.DirCat(n + 1, pair).log_pmf(np.r_[1, [0] * n]), sequence),
        (d.DirMult(n + 1, pair).log_pmf(np.array([n, 1])), sequence + math.log(n + 1)),
    ]
    for found, expected in cases:
        assert found == pytest.approx(expected, rel=1e-10, abs=1e-10)


@pytest.mark.parametrize("n", [10**12, 10**17, 2**63 - 1])
def test_log_pmfs_at_a_huge_count_with_p_next_to_1(backend, n):
    d = backend.package.distributions
    log1m_p = -math.log(n)
    with localcontext(prec=60):
        power = float(n * (1 - Decimal(log1m_p).exp()).ln())
    nb = d.NB(2.0, Probability(log1m_p))
    logarithmic = d.Logarithmic(Probability(log1m_p))
    assert nb.log_pmf(n) == pytest.approx(math.log(n + 1) + power + 2 * log1m_p, rel=1e-12)
    assert logarithmic.log_pmf(n) == pytest.approx(power - math.log(n * -log1m_p), rel=1e-12)


def test_huge_values_off_the_support(backend):
    d = backend.package.distributions
    most = 2**63 - 1
    assert d.DirMult(3, np.ones(3)).log_pmf(np.array([most, most, 5])) == -np.inf
    assert d.CRT(3, 1.0).log_pmf(most) == -np.inf


def test_a_log_pmf_that_is_lost_to_rounding_is_refused(backend):
    d = backend.package.distributions
    n = 10**16
    with pytest.raises(FloatingPointError, match="rounding"):
        d.NB(1e16, Probability.of(0.5)).log_pmf(n)
    with pytest.raises(FloatingPointError, match="rounding"):
        d.DirMult(2 * n, np.full(2, 1e16)).log_pmf(np.full(2, n))


@pytest.mark.parametrize(
    "density",
    [
        lambda: standard.Poisson(1e16).log_pmf(10**16),
        lambda: standard.Gamma(1e16).log_pdf(1e16),
        lambda: standard.Beta(1e16, 1e16).log_pdf(Probability.of(0.5)),
        lambda: standard.Dirichlet(np.full(2, 1e16)).log_pdf(np.full(2, 0.5)),
        lambda: standard.Multinomial(2 * 10**16, np.ones(2)).log_pmf(np.full(2, 10**16)),
    ],
)
def test_a_textbook_density_that_is_lost_to_rounding_is_refused(density):
    with pytest.raises(FloatingPointError, match="rounding"):
        density()


def test_textbook_laws_at_subnormal_parameters(rng):
    tiny = 5e-324
    ln_tiny = math.log(5e-324)
    found = [
        standard.Gamma(tiny).log_pdf(1.0) + 1,
        standard.Beta(tiny, 1.0).log_pdf(Probability.of(0.5)) - math.log(2),
        standard.Dirichlet(np.array([tiny, 1.0])).log_pdf(np.full(2, 0.5)) - math.log(2),
        standard.Categorical(np.array([tiny, 4.0])).log_pmf(0) + math.log(4),
        standard.Multinomial(1, np.array([tiny, 4.0])).log_pmf(np.array([1, 0])) + math.log(4),
        -standard.Gamma(1e30, tiny).draw_log(rng=rng) + math.log(1e30),
    ]
    assert found == pytest.approx([ln_tiny] * 6, rel=1e-12)
