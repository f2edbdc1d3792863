"""The sweeps before a chain's first, and what a whole fit then finds."""

from dataclasses import asdict, replace

import numpy as np
import pytest
from scipy import stats
from sklearn.metrics.pairwise import cosine_similarity

from nbfa_fast import SparseCounts, heldout
from nbfa_fast.fitting.draws import log_likelihood
from nbfa_fast.fitting.fit import Fit
from nbfa_fast.fitting.fitted import Fitted
from nbfa_fast.fitting.merging import merged
from nbfa_fast.fitting.settings import Settings
from nbfa_fast.fitting.stored_state import stored_state
from nbfa_fast.fitting.warm_up import warm_up_once
from nbfa_ref.declarations import DCMLDA, HGNBP, PFA, REGISTRY

RNG = np.random.default_rng(0)
PHI = RNG.dirichlet(np.full(120, 0.05), 8)
MEANS = 80 * RNG.dirichlet(np.full(8, 0.2), 160) @ PHI
COUNTS = RNG.poisson(RNG.gamma(MEANS))
DATA = SparseCounts.from_matrix(COUNTS.T)


def warmed_up(**chosen):
    settings = Settings.chosen({"chains": 1, **chosen})
    [chain] = Fit.start(DATA, settings).chains
    while chain.warm_up_left:
        warm_up_once(chain, settings)
    return chain, settings


@pytest.mark.parametrize("factors", [None, 8])
def test_the_exact_kernel_runs_untouched_after_the_warm_up(factors):
    chain, settings = warmed_up(factors=factors, iterations=5)
    state = chain.state
    for _ in range(5):
        state = chain.sampler.module.step(state, DATA, settings.hyper, chain.rng)
    fit = Fit.start(DATA, settings)
    fit.run()
    np.testing.assert_equal(asdict(fit.chains[0].state), asdict(state))


def test_the_papers_start_and_dcmlda_have_no_warm_up():
    chosen = [{}, {"model": PFA}, {"start": "paper"}, {"model": DCMLDA}]
    assert [Settings.chosen(one).warm_up for one in chosen] == [100, 100, 0, 0]


@pytest.mark.usefixtures("short_warm_up")
@pytest.mark.parametrize(
    "row", [row for row in REGISTRY if row.model.has_scores], ids=lambda row: row.module
)
def test_merging_leaves_a_state_that_the_model_allows(row):
    chain, settings = warmed_up(model=row.model, sampler=row.name, factors=3)
    parts = vars(chain.state)
    np.testing.assert_equal(vars(stored_state(parts, DATA, settings, 3, True)), parts)


def test_the_pieces_of_a_factor_merge_first():
    chain, _ = warmed_up(factors=8)
    whole = chain.state

    def with_first_halved(values):
        return np.concatenate([values[..., :1], values[..., :1], 2 * values[..., 1:]], axis=-1)

    names = ("r", "theta", "tables_vk", "tables_jk", "top_tables")
    pieces = replace(whole, **{name: with_first_halved(getattr(whole, name)) for name in names})
    np.testing.assert_array_equal(merged(pieces, 8).tables_vk, 2 * whole.tables_vk)


def fitted(**chosen):
    fit = Fit.start(DATA, Settings.chosen({"iterations": 400, "chains": 4, **chosen}))
    fit.run()
    return Fitted.of(fit, np.arange(DATA.n_covariates))


@pytest.mark.parametrize("factors", [None, 8])
def test_a_fit_settles_on_the_true_factors(factors):
    model = fitted(factors=factors)
    cosines = cosine_similarity(PHI, model.phi[:, model.stable].T)
    assert cosines.shape == (8, 8) and cosines.max(axis=1).min() > 0.95
    assert model.settled and model.unstable_share < 0.02


def test_a_fit_that_must_merge_true_factors_does_not_settle():
    model = fitted(factors=7)
    assert model.settled is False and "more distinct factors" in model.warning(str)


@pytest.mark.usefixtures("short_warm_up")
@pytest.mark.parametrize("model", [HGNBP, PFA, DCMLDA])
def test_the_log_likelihood_is_scipys(model, rng):
    settings = Settings.chosen({"model": model, "chains": 1, "iterations": 3, "factors": 4})
    fit = Fit.start(DATA, settings)
    fit.run()
    state = fit.sampler.with_factors(fit.chains[0].state, rng)
    rates = (state.theta if model.has_scores else state.r) @ state.phi.T
    law = stats.nbinom(rates, np.exp(state.log1m_p.T)) if model.bursty else stats.poisson(rates)
    np.testing.assert_allclose(log_likelihood(model, state, DATA), law.logpmf(COUNTS).sum(axis=1))


def test_the_standard_error_of_a_perplexity_is_its_spread_over_new_samples(rng):
    """The tokens of a sample are alike here, so an error from single tokens would be too small."""
    shares = rng.dirichlet(np.ones(30))
    found = []
    for _ in range(400):
        own_shares = rng.dirichlet(3 * shares, 100)
        test = SparseCounts.from_matrix(rng.multinomial(rng.integers(1, 90, 100), own_shares).T)
        rates = [(shares[test.covariate], np.ones(100))]
        found.append((heldout.perplexity(test, rates), heldout.perplexity_error(test, rates)))
    perplexities, errors = np.transpose(found)
    assert errors.mean() == pytest.approx(perplexities.std(), rel=0.12)
