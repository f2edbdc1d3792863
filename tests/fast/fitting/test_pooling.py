"""Stable factors from made-up draws, whose right summary is known."""

import numpy as np
import pytest
from scipy import sparse, stats

from nbfa_fast import SparseCounts
from nbfa_fast.fitting.draws import Draw, PackedTables
from nbfa_fast.fitting.fit import Fit
from nbfa_fast.fitting.fitted import Fitted
from nbfa_fast.fitting.intervals import share_interval
from nbfa_fast.fitting.pooling import pooled
from nbfa_fast.fitting.settings import Settings

ETA = 0.05
N_COVARIATES = 200
SIZES = np.array([4000, 3000, 2000, 1000])
PHI = np.random.default_rng(0).dirichlet(np.full(N_COVARIATES, 0.05), 30)
TRUE = list(zip(SIZES, PHI, strict=False))


def chain(factors, rng, n_draws=12):
    """Each draw holds these (size, loadings), in an order of its own."""
    draws = []
    for _ in range(n_draws):
        tables = np.array([rng.poisson(size * loadings) for size, loadings in factors])
        tables = tables[rng.permutation(len(tables))]
        r = tables.sum(axis=1) / 1000
        draws.append(
            Draw(PackedTables.of(sparse.csr_array(tables)), r, ETA, np.ones(1), np.ones(1))
        )
    return draws


def summary(chains, fixed_k=None, merge_loss=0.0):
    return pooled(chains, fixed_k, [merge_loss] * len(chains))


@pytest.mark.parametrize("fixed_k", [None, 4])
def test_factors_are_matched_whatever_their_labels(rng, fixed_k):
    phi, r, tables, stability = summary([chain(TRUE, rng) for _ in range(6)], fixed_k)
    np.testing.assert_allclose(phi.T, PHI[:4], atol=0.006)
    np.testing.assert_allclose(tables, SIZES, rtol=0.02)
    np.testing.assert_allclose(r, SIZES / 1000, rtol=0.02)
    assert stability.stable.all() and stability.settled
    assert stability.support.tolist() == [1, 1, 1, 1]
    assert stability.warning("", "", "") is None


def test_a_factor_of_one_chain_is_unstable_and_comes_last_however_large(rng):
    chains = [chain([*TRUE, (5000, PHI[10 + number])], rng) for number in range(6)]
    phi, _, tables, stability = summary(chains)
    assert stability.stable.tolist() == [True, True, True, True, False]
    np.testing.assert_allclose(phi[:, :4].T, PHI[:4], atol=0.006)
    assert tables.sum() == pytest.approx(15_000, rel=0.01)
    assert stability.support[4] == pytest.approx(1 / 6)
    assert stability.settled is False


@pytest.mark.parametrize(("n_holding", "is_stable"), [(5, True), (3, False)])
def test_most_chains_must_hold_a_stable_factor(rng, n_holding, is_stable):
    chains = [chain(TRUE if number < n_holding else TRUE[:3], rng) for number in range(6)]
    stability = summary(chains).stability
    assert stability.stable.tolist() == [True, True, True, is_stable]
    assert stability.support[3] == pytest.approx(n_holding / 6)
    assert stability.settled is False


@pytest.mark.parametrize("has_own_covariates", [True, False])
def test_a_small_factor_is_stable_unless_it_only_echoes_a_large_one(rng, has_own_covariates):
    covariate = PHI[:4].sum(axis=0).argmin() if has_own_covariates else PHI[0].argsort()[-4]
    small = (100, np.eye(N_COVARIATES)[covariate])
    stability = summary([chain([*TRUE, small], rng) for _ in range(6)]).stability
    assert stability.stable.tolist() == [True, True, True, True, has_own_covariates]
    assert stability.settled


@pytest.mark.parametrize(("size", "is_stable"), [(300, True), (100, False)])
def test_among_very_many_factors_a_stable_one_has_a_fifth_of_the_mean_size(rng, size, is_stable):
    """Both sizes are below 0.2% of the tables, which is the least among fewer factors."""
    sizes = [1000] * (N_COVARIATES - 1) + [size]
    factors = list(zip(sizes, np.eye(N_COVARIATES), strict=True))
    stable = summary([chain(factors, rng, n_draws=3) for _ in range(2)]).stability.stable
    assert stable[:-1].all() and stable[-1] == is_stable


def test_a_factor_that_one_chain_holds_in_pieces_is_one_factor(rng):
    pieces = [(2500, PHI[0]), (1500, PHI[0]), *TRUE[1:]]
    chains = [chain(pieces if number < 2 else TRUE, rng) for number in range(6)]
    _, _, tables, stability = summary(chains)
    np.testing.assert_allclose(tables, SIZES, rtol=0.02)
    assert stability.settled


def test_alike_factors_stay_apart_if_every_chain_tells_them_apart(rng):
    twins = [(3000, 0.7 * PHI[0] + 0.3 * PHI[k]) for k in (1, 2)]
    stability = summary([chain(twins, rng) for _ in range(6)]).stability
    assert stability.stable.tolist() == [True, True]


def test_a_chain_that_merged_two_factors_keeps_the_fit_from_settling(rng):
    merged = [(7000, (4 * PHI[0] + 3 * PHI[1]) / 7), *TRUE[2:]]
    chains = [chain(TRUE if number else merged, rng) for number in range(6)]
    stability = summary(chains).stability
    assert stability.settled is False and "chains differ" in stability.warning("", "", "")


def test_a_share_that_drifts_in_every_chain_keeps_the_fit_from_settling(rng):
    grown = [*TRUE[:3], (1400, PHI[3])]
    chains = [chain(TRUE, rng, 6) + chain(grown, rng, 6) for _ in range(6)]
    stability = summary(chains).stability
    assert stability.doubtful.tolist() == [False, False, False, True]


def test_a_costly_merge_keeps_the_fit_from_settling_though_all_chains_agree(rng):
    stability = summary([chain(TRUE, rng) for _ in range(6)], 4, merge_loss=2000.0).stability
    assert stability.settled is False and "than K allows" in stability.warning("", "", "K")


@pytest.mark.parametrize(("merge_loss", "lacks_factors"), [(2.0, False), (5.0, True)])
def test_on_tiny_data_only_a_merge_beyond_noise_is_costly(rng, merge_loss, lacks_factors):
    tiny = [(10, loadings) for _, loadings in TRUE]
    stability = summary([chain(tiny, rng) for _ in range(6)], 4, merge_loss).stability
    assert stability.lacks_factors == lacks_factors


def test_one_chain_gives_no_verdict(rng):
    stability = summary([chain(TRUE, rng)]).stability
    assert stability.settled is None and "a larger N" in stability.warning("", "N", "")


def test_the_loadings_have_the_moments_of_their_dirichlet_law():
    tables = np.array([[30, 10, 0]])
    draw = Draw(PackedTables.of(sparse.csr_array(tables)), np.ones(1), ETA, np.ones(1), np.ones(1))
    phi, _, _, stability = summary([[draw] * 4] * 2)
    law = stats.dirichlet(tables[0] + ETA)
    np.testing.assert_allclose(phi[:, 0], law.mean())
    np.testing.assert_allclose(stability.loading_sd[:, 0] ** 2, law.var())


@pytest.mark.parametrize(("a", "b"), [(30.0, 10.0), (0.5, 200.0), (2e6, 1e6)])
def test_an_interval_is_exact_for_a_beta_law(a, b):
    law = stats.beta(a, b)
    found = share_interval(np.array([law.mean()]), np.array([law.std()]))
    np.testing.assert_allclose(found[:, 0], law.interval(0.9), rtol=1e-6)


def test_a_share_that_never_varies_is_its_own_interval():
    shares = np.array([0.0, 0.3, 1.0])
    np.testing.assert_array_equal(share_interval(shares, np.zeros(3)), [shares, shares])


def test_chains_whose_factors_have_yet_to_part_have_not_settled(rng):
    # Four programmes that differ little, in counts so deep that a sweep hardly moves the factors.
    programmes = np.exp(rng.normal(0, 2, (200, 1)) + rng.normal(0, 0.4, (200, 4)))
    means = programmes @ rng.dirichlet(np.full(4, 0.3), 30).T
    data = SparseCounts.from_matrix(rng.poisson(1e5 * means / means.sum(axis=0)))
    fit = Fit.start(data, Settings.chosen({"chains": 2, "iterations": 32, "start": "paper"}))
    fit.run(threads=1)
    model = Fitted.of(fit, np.arange(200))
    assert model.stability.stable.sum() == 1 and model.settled is False
    assert "may yet part" in model.stability.warning("", "", "")
