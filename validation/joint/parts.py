"""The parts of a state by name, and which of them each sampler and update leaves valid."""

from dataclasses import replace
from typing import Any

import numpy as np

from nbfa_fast import State
from nbfa_ref.types import Counts, absent

from ..models import DCMLDA, HGNBP, PFA

# "atoms" means that r lists the unused atoms one by one, and not as their sum r*.
TOP = frozenset({"gamma0", "c0", "eta", "p", "r"})
TABLES = frozenset({"tables", "top_tables"})
_FACTORS = TOP | {"atoms", "phi"}

CARRIED = {
    (HGNBP, "compound-poisson"): _FACTORS | {"c", "theta"},
    (HGNBP, "blocked"): _FACTORS | {"c", "theta", "z"},
    (HGNBP, "collapsed"): TOP | {"c", "theta_total", "z", "b"},
    (PFA, "blocked"): _FACTORS | {"theta"},
    (PFA, "collapsed"): TOP | {"z"},
    (DCMLDA, "compound-poisson"): _FACTORS,
    (DCMLDA, "blocked"): _FACTORS | {"z"},
    (DCMLDA, "collapsed"): TOP | {"z", "b"},
    (DCMLDA, "fully-collapsed"): TOP | {"z", "b"},
}

_SCORES = {"theta", "theta_total"}
_MARGINALISED = {
    "z": {"b", *TABLES},
    "tables_given_z": {"b", "top_tables"},
    "tables": {"z", "b", "top_tables"},
    "assignments": {"z", "top_tables"},
    "seats": {"top_tables", *_SCORES},
    "seats_without_weights": {"top_tables", "r"},
    "gamma0": {"r", "atoms", *_SCORES},
    "r": {"phi", *_SCORES},
    "r_and_r_star": _SCORES,
    "eta": {"phi"},
}

_FIELDS = {"tables": ("tables_vk", "tables_jk")} | {
    name: (name,) for name in ("c", "phi", "theta", "theta_total", "z", "b", "top_tables")
}


def marginalised(model: str, update: str) -> set[str]:
    """The parts that an update leaves void. It keeps the joint law of all the others."""
    return _SCORES if (model, update) == (PFA, "p") else _MARGINALISED.get(update, set())


def keep(state: State, parts: frozenset[str]) -> State:
    """Empties the other parts, so that a sampler cannot lean on what it does not carry."""
    dropped = [field for part, fields in _FIELDS.items() if part not in parts for field in fields]
    empty: dict[str, Any] = {field: absent() for field in dropped}
    return replace(state, **empty)


def chain_of_factor(state: State) -> Counts:
    return np.repeat(np.arange(state.n_chains), state.n_factors)


def lump_unused(state: State, tokens_per_chain: Counts) -> State:
    """Lists only the active atoms, with the others' weight in r*. Φ and Θ are dropped."""
    active, chain = state.top_tables > 0, chain_of_factor(state)
    active_before = np.append(0, active.cumsum())
    factor_start = active_before[state.factor_start]
    z = active_before[state.z + np.repeat(state.factor_start[:-1], tokens_per_chain)]
    return replace(
        state,
        factor_start=factor_start,
        r=state.r[active],
        r_star=np.bincount(chain, np.where(active, 0.0, state.r), state.n_chains),
        phi=absent(),
        theta=absent(),
        z=z - np.repeat(factor_start[:-1], tokens_per_chain),
        tables_vk=state.tables_vk.compress(active, axis=1),
        tables_jk=state.tables_jk.compress(active, axis=1),
        top_tables=state.top_tables[active],
    )
