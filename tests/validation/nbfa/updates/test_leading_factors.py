"""Right rounds keep the leaders' prior. Many states share a ledger here, so a bias would add up."""

from dataclasses import replace

import numpy as np
import pytest

from nbfa_fast import SparseCounts
from nbfa_fast.hgnbp.focused import sample_leading_factors
from nbfa_ref.declarations import HGNBP, SAMPLERS
from nbfa_validation.engine.audit.ledger import Ledger
from nbfa_validation.nbfa.subjects.backend import Backend
from nbfa_validation.nbfa.updates.common.leaders_joint import LeadersFromThePrior
from nbfa_validation.nbfa.updates.common.visit import Visit

DATA = SparseCounts.from_matrix(np.arange(12).reshape(3, 4))
JOINT = LeadersFromThePrior(covariates=300, samples=200, floor=1.0, odds=0.5)


@pytest.mark.parametrize("options", [{}, {"factors": 3}, {"factors": 6, "eta": "infer"}])
@pytest.mark.parametrize(("eta_scale", "fails"), [(1.0, False), (3.0, True)])
def test_the_rounds_keep_the_prior_unless_they_are_wrong(rng, options, eta_scale, fails):
    fit = Backend.named("fast").fit(SAMPLERS[HGNBP]["focused"], DATA, **options)
    chain = fit.chains[0]
    chain.sweep()
    hyper = fit.sampler.hyper
    ledger = Ledger({})
    pattern = Visit(HGNBP, hyper, DATA, chain.state, ledger, rng, resolution=1e-250, ours=True)
    for _ in range(150):
        visit = JOINT.like(pattern)
        given = replace(visit.state, eta=eta_scale * visit.state.eta)
        JOINT.score(visit, [sample_leading_factors(given, visit.data, hyper, rng)])
    p_value, _ = ledger.verdict()
    assert p_value < 1e-7 if fails else p_value > 1e-3
