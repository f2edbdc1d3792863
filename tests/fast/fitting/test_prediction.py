"""A perplexity never predicts a token that the factors have seen, and drops none unasked."""

import warnings
from dataclasses import replace

import anndata
import numpy as np
import pandas as pd
import pytest

from nbfa_fast.estimators import DCMLDA, NBFA, PFA, load

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
OPTIONS = {"n_iter": 40, "initial_factors": 30, "transform_iter": 20, "random_state": 0}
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
    counts, new = noise(rng), noise(rng)
    model = kind(**OPTIONS).fit(counts)
    of_new = model.perplexity(new)
    model._fitted = replace(model._fitted, seen_samples=None)
    assert model.perplexity(new) == of_new
    with pytest.warns(UserWarning, match="a new fit"):
        assert model.perplexity(counts) > N_WORDS


def test_fitted_samples_among_others_are_left_out_and_alone_are_refused(rng):
    counts, new, further = noise(rng), noise(rng, 5), noise(rng, 8)
    model = NBFA(**OPTIONS).fit(counts)
    with pytest.warns(UserWarning, match="left out 3 samples"):
        mixed = model.perplexity(np.vstack([new, counts[:3]]))
    assert mixed == model.perplexity(new)
    for given in [(counts[:1],), (counts[:29],), (counts, counts), (further, counts[:8])]:
        with pytest.raises(ValueError, match="was fitted to"):
            model.perplexity(*given)
    assert model.perplexity(counts[:8], further) > N_WORDS


def test_samples_that_are_equal_by_chance_stay_in(rng):
    counts, new = rng.poisson(1.5, (2, 300, 2))
    model = NBFA(1, **OPTIONS).fit(counts)
    with warnings.catch_warnings(action="error"):
        assert model.perplexity(new) == pytest.approx(2, rel=0.2)


def test_a_model_gains_nothing_by_lacking_covariates(rng):
    frame, new = (pd.DataFrame(noise(rng)).add_prefix("w").rename(index=str) for _ in range(2))
    model = NBFA(**OPTIONS).fit(frame.iloc[:, :400])
    cells, known = anndata.AnnData(new), new.iloc[:, :400]
    for given in [(cells,), (known, cells)]:
        with pytest.raises(ValueError, match=r"cannot predict 3\d.\d% .*'w400'.*drop_unknown"):
            model.perplexity(*given)
    with pytest.warns(UserWarning, match="dropped 200"):
        assert model.perplexity(cells, drop_unknown=True) == model.perplexity(known)
