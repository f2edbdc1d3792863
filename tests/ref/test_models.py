from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from nbfa_ref import (
    BetaPrior,
    ExactTail,
    FixedK,
    GammaPrior,
    Hyperparameters,
    NewAtoms,
    dcmlda,
    hgnbp,
    pfa,
)

HYPER = Hyperparameters(
    p=BetaPrior(6.0, 5.0),
    c=GammaPrior(8.0, 8.0),
    gamma0=GammaPrior(20.0, 4.0),
    c0=GammaPrior(9.0, 9.0),
    eta=GammaPrior(9.0, 8.0),
    truncation=FixedK(2),
)
FORMS = [
    (module.model, getattr(module.model, name))
    for module in (hgnbp, pfa, dcmlda)
    for name in module.model.__all__
    if name[0].isupper()
]


@pytest.mark.parametrize(("model", "form"), FORMS)
def test_a_forward_draw_has_a_finite_log_joint(model, form, rng):
    for _ in range(10):
        state, latent = model.forward(HYPER, 4, 3, rng=rng, form=form)
        assert latent.data.shape == (4, 3)
        assert np.isfinite(model.log_joint(state, latent, HYPER))


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda: GammaPrior(0.0, 1.0), "shape"),
        (lambda: BetaPrior(1.0, np.inf), "b"),
        (lambda: FixedK(2.5), "count"),
        (lambda: NewAtoms(0), "count"),
        (lambda: Hyperparameters(eta=-1.0), "eta"),
        (lambda: Hyperparameters(truncation=20), "truncation"),
    ],
)
def test_a_bad_hyperparameter_is_named(make, name):
    with pytest.raises(ValueError, match=f"^{name} must"):
        make()


@pytest.mark.parametrize("model", [hgnbp.model, pfa.model, dcmlda.model])
@pytest.mark.parametrize("truncation", [NewAtoms(), NewAtoms(2), ExactTail(), FixedK(3)])
def test_forward_draws_from_the_density_of_log_joint(model, truncation, rng):
    """Under its own law, the derivative of a log density has the mean 0. Here it is in ln γ0."""
    priors = {
        "gamma0": GammaPrior(60.0, 4.0),
        "c0": GammaPrior(9.0, 30.0),
        "p": BetaPrior(9.0, 4.0),
    }
    hyper = replace(HYPER, truncation=truncation, **priors)
    slopes = []
    for _ in range(300):
        state, latent = model.forward(hyper, 2, 1, rng=rng)
        moved = [replace(state, gamma0=state.gamma0 * np.exp(h)) for h in (-1e-4, 1e-4)]
        low, high = (model.log_joint(one, latent, hyper) + np.log(one.gamma0) for one in moved)
        slopes.append((high - low) / 2e-4)
    assert stats.ttest_1samp(slopes, 0.0).pvalue > 1e-5
