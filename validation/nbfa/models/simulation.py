"""Counts from any of the three models, at given hyperparameters, with the truth beside them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nbfa_fast.limits import LARGEST_COUNT
from nbfa_ref import ExactTail, FixedK, Probability
from nbfa_ref.declarations import HGNBP, Model
from nbfa_ref.distributions import NB
from nbfa_ref.processes import gamma_process
from nbfa_ref.standard import Dirichlet, Gamma, Poisson
from nbfa_ref.types import Counts, Floats, Rng

from ...runtime.errors import UsageError

_MOST_NUMBERS = 10**8
# The usual design has about 150 tokens in a sample, most of them on two or three factors.
_TOKENS = 150
_CONCENTRATION = 2.5
_SHAPE_OF_A_WEIGHT = 10.0  # so that no factor is too small to find
_MASS_OF_THE_PROCESS = 5.0


@dataclass(frozen=True)
class Design:
    model: Model = HGNBP
    covariates: int = 100
    samples: int = 50
    factors: int | None = None  # None draws from the process
    eta: float = 0.05
    gamma0: float = 5.0
    c0: float = 0.1
    c: float = 1.0
    p: float = 0.5


def usual_design(model: Model, factors: int | None, **given: Any) -> Design:
    """Any of γ0, c0, c and p that is missing or None gets a value at which the factors show."""
    values = {name: value for name, value in given.items() if value is not None}
    usual_gamma0 = _SHAPE_OF_A_WEIGHT * factors if factors else _MASS_OF_THE_PROCESS
    gamma0 = values.setdefault("gamma0", usual_gamma0)
    values.setdefault("c0", gamma0 / (_CONCENTRATION if model.has_scores else _TOKENS))
    values.setdefault("c", _CONCENTRATION / _TOKENS)
    values.setdefault("p", 0.5 if model.bursty else _TOKENS / (_TOKENS + _CONCENTRATION))
    return Design(model=model, factors=factors, **values)


def simulate(design: Design, rng: Rng) -> tuple[Counts, dict[str, Floats]]:
    """The (V, J) counts, and r (K,), phi (V, K) and theta (K, J)."""
    n_factors = design.factors or 24 * design.gamma0
    size = design.covariates + design.samples
    if max(design.covariates * design.samples, size * n_factors) > _MOST_NUMBERS:
        raise UsageError(f"the counts or the factors would exceed {_MOST_NUMBERS:,} numbers")
    truncation = FixedK(design.factors) if design.factors else ExactTail()
    r = gamma_process(design.gamma0, design.c0, truncation, rng=rng)
    phi = Dirichlet(np.full(design.covariates, design.eta)).draw(rng=rng, size=len(r)).T
    theta = np.outer(r, np.ones(design.samples))
    if design.model.has_scores:
        rate = design.c if design.model.has_c else (1 - design.p) / design.p
        theta = Gamma(theta, rate).draw(rng=rng)
    law = NB(phi @ theta, Probability.of(design.p)) if design.model.bursty else Poisson(phi @ theta)
    try:
        counts = law.draw(rng=rng)
    except OverflowError:
        counts = np.array(np.inf)
    if counts.max() > LARGEST_COUNT:
        raise UsageError(f"a count exceeds {LARGEST_COUNT:,}; raise --c0, or lower --p")
    return counts, {"r": r, "phi": phi, "theta": theta}
