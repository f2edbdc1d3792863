"""The gate's states and priors, in the protocol's words. Matrices are lists of rows."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from nbfa_fast import SparseCounts, State
from nbfa_ref import GammaPrior, Hyperparameters

from ...joint.regimes import listing_of
from ...joint.replicates import unpack
from .priors import prior_values

# The fields of each part of a state, where they are not just the part's name.
FIELDS_OF = {"tables": ("tables_vk", "tables_kj"), "r": ("r", "r_star"), "atoms": ()}
LABELS = ("z", "b")


def fields_of(parts: Collection[str]) -> list[str]:
    return sorted(name for part in parts for name in FIELDS_OF.get(part, (part,)))


def hyper_message(hyper: Hyperparameters) -> dict[str, float]:
    values = prior_values(hyper)
    if not isinstance(hyper.eta, GammaPrior):
        del values["eta_shape"], values["eta_rate"]
    if new_atoms := listing_of(hyper.truncation).new_atoms:
        values["new_atoms"] = new_atoms
    return values


def state_messages(
    state: State, data: SparseCounts, parts: Collection[str], first_index: int
) -> Iterator[dict[str, Any]]:
    """Each replicate's counts and state, as NumPy values."""
    names = fields_of(parts)
    for single, counts in unpack(state, data):
        values = {name: single.p.value if name == "p" else getattr(single, name) for name in names}
        if "z" in parts:
            cells = np.repeat(np.arange(counts.size), counts.T.ravel())
            values["token_sample"], values["token_covariate"] = np.divmod(cells, len(counts))
        for name in values.keys() & {*LABELS, "token_sample", "token_covariate"}:
            values[name] = values[name] + first_index
        yield {"counts": counts, "K": len(single.r), **values}
