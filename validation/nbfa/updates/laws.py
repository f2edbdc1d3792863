"""The one table of the updates' laws, and of the faults that are seeded in them."""

from nbfa_ref.declarations import UPDATES, Model

from . import (
    c,
    c0,
    eta,
    gamma0,
    leading_factors,
    p,
    phi,
    r,
    seats,
    tables,
    tables_given_z,
    theta,
    top_tables,
    z,
)
from .common.law import GibbsLaw
from .metropolis import MetropolisLaw

UpdateLaw = GibbsLaw | MetropolisLaw

# In the order of a sweep.
_FILES = (
    z,
    tables_given_z,
    tables,
    seats,
    p,
    c,
    c0,
    top_tables,
    gamma0,
    r,
    leading_factors,
    eta,
    phi,
    theta,
)
LAWS: dict[str, GibbsLaw] = {law.update: law for file in _FILES for law in file.LAWS}
UPDATE_FAULTS = [fault for file in _FILES for fault in file.FAULTS]


def gibbs_law(name: str) -> GibbsLaw:
    if name not in LAWS:
        raise LookupError(
            f"the gate knows no law for the update {name!r}. Give it one in "
            "validation/nbfa/updates, or declare it with metropolis=True"
        )
    return LAWS[name]


def law_of(model: Model, name: str) -> UpdateLaw:
    """A Metropolis move needs no entry. It borrows from the Gibbs update of the same law."""
    update = UPDATES[model][name]
    if not update.metropolis:
        return gibbs_law(name)
    for law in LAWS.values():
        gibbs = UPDATES[model][law.update]
        if law.exact_draws and gibbs.applies and update.shares_target_with(gibbs):
            return MetropolisLaw(update, law.exact_draws, light=law.light)
    return MetropolisLaw(update, exact_draws=None)
