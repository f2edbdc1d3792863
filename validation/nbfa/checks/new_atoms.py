"""K* new atoms, the one step of the paper's samplers that the exact ones do not share (§5.1)."""

import math
from functools import partial

import numpy as np
from scipy import special

from nbfa_ref import NewAtoms
from nbfa_ref.declarations import UPDATES
from nbfa_ref.types import Floats, Rng

from ...engine.check import Check, sampled_check
from ...engine.chi_squared import binned
from ...engine.sequential import Probe
from ..models.view import View
from ..subjects.problem import NBFAProblem
from ..subjects.subject import Subject
from .textbook import QUANTILES

_COUNT = 6


def _listing_atoms(subject: Subject) -> str:
    """The name of the subject's update that lists the unused atoms."""
    declared = UPDATES[subject.model]
    return next(name for name in subject.updates if "atoms" in declared[name].draws)


def _quantiles(subject: Subject, n: int, rng: Rng) -> Floats:
    """Where each new weight lies in Gamma(γ0/K*, c0 + q). NaN if their number is not K*."""
    regime = subject.varied_regimes[-1]
    update = subject.updates[_listing_atoms(subject)]
    start = NBFAProblem(update, regime).draw(math.ceil(n / _COUNT), rng)
    approximate = regime.under(NewAtoms(_COUNT))
    end = NBFAProblem(update, approximate).step(start, 1, rng)
    view = View(subject.model, regime, end, update.returns)
    if (end.state.n_factors - view.n_active != _COUNT).any():
        return np.full(n, np.nan)
    chain = np.delete(view.factor_chain, view.active)
    r = np.delete(end.state.r, view.active)
    return special.gammainc(end.state.gamma0[chain] / _COUNT, r * view.weight_rate[chain])[:n]


def new_atoms_check(name: str, subject: Subject) -> Check:
    experiment = partial(binned, partial(_quantiles, subject), QUANTILES, QUANTILES)
    probe = Probe(f"K* = {_COUNT}", min(subject.budget.replicates * _COUNT, 100_000), experiment)
    return sampled_check(f"new-atoms/{name}", lambda: [probe], _listing_atoms(subject))
