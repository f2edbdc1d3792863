"""A perplexity never predicts a token that the factors have seen, and drops none unasked."""

import warnings
from dataclasses import replace

import anndata
import numpy as np
import pandas as pd
import pytest

from nbfa_fast.estimators import DCMLDA, NBFA, PFA, load

pytestmark = [
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
    pytest.mark.usefixtures("short_warm_up"),
]
OPTIONS = {"n_iter": 40, "initial_factors": 30, "transform_iter": 20, "random_state": 0}
OPTIONS["n_chains"] = 2
N_WORDS = 600


def noise(rng, n_samples=30):
    """All words are equally likely, so no honest perplexity is below their number."""
    return rng.multinomial(30, np.full(N_WORDS, 1 / N_WORDS), n_samples)


@pytest.mark.parametrize("kind", [NBFA, PFA, DCMLDA])
def test_the_fitted_samples_get_the_figure_of_a_fit_without_the_held_out_tokens(
    kind, rng, tmp_path
):
    counts = noise(rng)
    kind(**OPTIONS).fit(counts).save(tmp_path / "model.npz")
    model = load(tmp_path / "model.npz")
    seen = rng.binomial(counts, 0.5)
    honest = kind(**OPTIONS).fit(seen).perplexity(seen, counts - seen)
    with pytest.warns(UserWarning, match="a new fit"):
        assert model.perplexity(seen, counts - seen) == honest > N_WORDS
        assert model.perplexity(counts[::-1]) > N_WORDS
        assert model.score(counts) < -np.log(N_WORDS)


@pytest.mark.parametrize("kind", [NBFA, PFA])
def test_a_model_that_records_no_samples_knows_its_counts_by_its_tables(kind, rng):
    counts = noise(rng)
    new = noise(rng)
    model = kind(**OPTIONS).fit(counts)
    of_new = model.perplexity(new)
    model._fitted = replace(model._fitted, seen_samples=None)
    assert model.perplexity(new) == of_new
    with pytest.warns(UserWarning, match="a new fit"):
        assert model.perplexity(counts) > N_WORDS
    with pytest.raises(ValueError, match="was fitted to"):
        model.perplexity(counts[:20])


def test_fitted_samples_among_others_are_left_out_and_alone_are_refused(rng):
    counts = noise(rng)
    new = noise(rng, 5)
    further = noise(rng, 8)
    model = NBFA(**OPTIONS).fit(np.vstack([counts, counts[:20]]))
    with pytest.warns(UserWarning, match="left out 3 samples"):
        mixed = model.perplexity(np.vstack([new, counts[:3]]))
    assert mixed == model.perplexity(new)
    short = 2 * np.eye(N_WORDS)[:1]
    for given in [
        (counts[:1],),
        (counts[:29],),
        (np.vstack([counts[:3], short]),),
        (further, counts[:8]),
    ]:
        with pytest.raises(ValueError, match="was fitted to"):
            model.perplexity(*given)
    assert model.perplexity(counts[:8], further) > N_WORDS


def test_a_fitted_sample_with_nothing_to_predict_is_not_left_out(rng):
    counts = noise(rng)
    model = NBFA(**OPTIONS).fit(counts)
    seen = np.vstack([noise(rng, 5), counts[:1]])
    heldout = np.vstack([noise(rng, 5), np.zeros_like(counts[:1])])
    with warnings.catch_warnings(action="error"):
        assert model.perplexity(seen, heldout) > N_WORDS


@pytest.mark.parametrize("kind", [NBFA, PFA])
def test_fitted_tokens_are_refused_after_thinning_filtering_or_adding(kind, rng):
    counts = noise(rng)
    model = kind(**OPTIONS).fit(counts)
    thinned = rng.binomial(counts, 0.7)
    filtered = counts * (np.count_nonzero(counts, axis=0) > 1)
    for changed in (thinned, filtered, counts + rng.binomial(noise(rng), 0.25)):
        with pytest.raises(ValueError, match="was fitted to"):
            model.perplexity(changed)
    for repeated in (counts, rng.binomial(counts, 0.2)):
        with pytest.raises(ValueError, match="repeats tokens of X"):
            model.perplexity(counts, repeated)


def test_short_samples_leave_no_digest_and_may_come_again(rng):
    counts = rng.poisson(1.5, (300, 5))
    model = NBFA(1, **OPTIONS).fit(counts)
    assert not len(model._fitted.seen_samples.digests)
    with warnings.catch_warnings(action="error"):
        for new in rng.poisson(1.5, (20, 5, 5)):
            assert 2 < model.perplexity(new) < 12


def test_a_model_gains_nothing_by_lacking_covariates(rng):
    frame, new = (pd.DataFrame(noise(rng)).add_prefix("w").rename(index=str) for _ in range(2))
    model = NBFA(**OPTIONS).fit(frame.iloc[:, :400])
    cells = anndata.AnnData(new)
    known = new.iloc[:, :400]
    for given in [(cells,), (known, cells)]:
        with pytest.raises(ValueError, match=r"cannot predict 3\d.\d% .*'w400'.*drop_unknown"):
            model.perplexity(*given)
    with pytest.warns(UserWarning, match="dropped 200"):
        assert model.perplexity(cells, drop_unknown=True) == model.perplexity(known)
