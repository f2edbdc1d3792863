"""The start of a fit. It follows `nbfa_ref.common.prior.start_shared`."""

import numpy as np

from nbfa_ref.hyperparameters import GammaPrior, Hyperparameters
from nbfa_ref.types import STARTING_COUNT, Rng, absent

from ..counts import SparseCounts, require_few_tokens
from ..state import State
from .truncations import rule_of


def start_shared(
    data: SparseCounts, hyper: Hyperparameters, n_factors: int, rng: Rng, *, with_tokens: bool
) -> State:
    if not isinstance(data, SparseCounts):
        raise TypeError("data must be SparseCounts; use SparseCounts.from_matrix(counts)")
    rule_of(hyper.truncation).require_start(n_factors)
    n_chains = data.n_chains
    capped = np.minimum(data.count, STARTING_COUNT)
    mass = np.bincount(data.sample // data.n_samples, capped, n_chains) / data.n_samples
    z = absent()
    b = absent()
    if with_tokens:
        require_few_tokens(data)
        z = rng.integers(n_factors, size=data.n_tokens)
        b = data.place_in_cell
    return State(
        gamma0=np.ones(n_chains),
        c0=np.ones(n_chains),
        eta=np.full(n_chains, 1.0 if isinstance(hyper.eta, GammaPrior) else float(hyper.eta)),
        log1m_p=np.full(data.lengths.shape, -np.log(2.0)),
        factor_start=np.arange(n_chains + 1) * n_factors,
        r=np.repeat(np.maximum(mass, 1.0) / n_factors, n_factors),
        r_star=np.zeros(n_chains),
        phi=np.full((data.n_covariates, n_chains * n_factors), 1.0 / data.n_covariates),
        z=z,
        b=b,
    )
