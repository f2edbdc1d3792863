"""A chain's state from the arrays of a checkpoint, with all that the kernels trust checked."""

from dataclasses import fields

import numpy as np

from nbfa_ref.declarations import Model
from nbfa_ref.types import Counts, absent

from ..common.cells import factor_rates
from ..common.tables import live_atoms
from ..counts import SparseCounts
from ..kernels.listing import ENTRY
from ..state import State
from .settings import Settings
from .storage import Arrays, floats, integers, require

_SHARED = ("gamma0", "c0", "eta", "log1m_p", "factor_start", "r", "r_star")
_TABLE_SUMS = ("tables_vk", "tables_jk", "top_tables")


def _needed_parts(settings: Settings, has_begun: bool) -> set[str]:
    """Those that the next sweep, or the fitted model, reads."""
    row = settings.row
    needed = {*_SHARED, *(row.carries & {"c", "phi", "theta", "z", "b"})}
    if not has_begun:
        return needed
    needed |= {*_TABLE_SUMS, *(row.carries & {"theta_total"})}
    if "atoms" in row.carries and settings.has_live_atoms:
        needed.add("live")
    return needed


def _checked_parts(parts: Arrays, train: SparseCounts) -> Arrays:
    """Each part that is there, with its type, shape and range."""
    n_samples = train.n_samples
    n_factors = len(floats(parts, "r", (None,)))
    by_covariate = (train.n_covariates, n_factors)
    by_sample = (n_samples, n_factors)
    float_shapes = {
        "gamma0": (1,),
        "c0": (1,),
        "eta": (1,),
        "r_star": (1,),
        "r": (n_factors,),
        "log1m_p": (1, n_samples),
        "c": (1, n_samples),
        "theta_total": (1, n_samples),
        "phi": by_covariate,
        "theta": by_sample,
    }
    most = train.n_tokens + 1
    integer_shapes_and_ends = {
        "factor_start": ((2,), n_factors + 1),
        "z": ((train.n_tokens,), n_factors),
        "b": ((train.n_tokens,), most),
        "tables_vk": (by_covariate, most),
        "tables_jk": (by_sample, most),
        "top_tables": ((n_factors,), most),
        "table_cell": ((None,), len(train.count)),
        "table_factor": ((None,), n_factors),
        "table_count": ((None,), most),
        "table_total": ((None,), most),
    }
    checked = {}
    for name, array in parts.items():
        if not array.size:
            continue
        if name in float_shapes:
            checked[name] = floats(parts, name, float_shapes[name], negative=name == "log1m_p")
        elif name in integer_shapes_and_ends:
            kind = np.int32 if name in ("table_cell", "table_factor") else np.int64
            shape, end = integer_shapes_and_ends[name]
            checked[name] = integers(parts, name, shape, below=end).astype(kind)
        elif name == "live":
            is_mask = array.dtype == bool and array.shape == (n_factors,)
            require(is_mask and not array[-1], "live is not valid")  # the last is the small atoms
            checked[name] = array
    return checked


def _counts_of_single_tables(cell: Counts) -> Arrays:
    """Format 2 lists every table, each in an entry of its own."""
    return {"table_count": np.ones(len(cell), np.int64), "table_total": np.bincount(cell)[cell]}


def _require_seats(state: State, train: SparseCounts) -> None:
    """Each token sits at a table of its cell, and each table serves one factor."""
    cell = np.repeat(np.arange(len(train.count)), train.count)
    require((state.b < train.count[cell]).all(), "b has an impossible value")
    table = train.token_start[cell] + state.b
    factor_of_table = np.empty(train.n_tokens, np.int64)
    factor_of_table[table] = state.z
    require((factor_of_table[table] == state.z).all(), "b and z disagree")


def _require_listed_tables(state: State, train: SparseCounts) -> None:
    """A factor is listed whole or not at all, and one that is not live is listed."""
    shapes = {getattr(state, name).shape for name in ENTRY}
    require(len(shapes) == 1, "its lists of tables disagree")
    cell = state.table_cell.astype(np.intp)
    count = state.table_count
    total = state.table_total
    in_cell = np.bincount(cell, count, len(train.count))[cell]
    is_possible = (count >= 1) & (in_cell <= total) & (total <= train.count[cell])
    require(is_possible.all(), "a cell has impossible tables")
    listed = np.bincount(state.table_factor.astype(np.intp), count, len(state.r))
    is_needed = (listed > 0) | ~live_atoms(state)
    on_factor = state.tables_jk.sum(axis=0) * is_needed
    require(np.array_equal(listed, on_factor), "its tables disagree")


def _require_table_sums(state: State, train: SparseCounts, model: Model) -> None:
    on_factor = state.tables_vk.sum(axis=0)
    agree = np.array_equal(on_factor, state.tables_jk.sum(axis=0))
    require(agree and np.array_equal(on_factor > 0, state.top_tables > 0), "its tables disagree")
    in_sample = state.tables_jk.sum(axis=1)
    most = train.lengths[0]
    fewest = np.diff(train.cell_start) if model.bursty else most
    require(((fewest <= in_sample) & (in_sample <= most)).all(), "a sample has impossible tables")


def _require_rates(state: State, train: SparseCounts) -> None:
    """The factors are distributions, and give each count a chance."""
    require((abs(state.phi.sum(axis=0) - 1) < 1e-6).all(), "a factor's loadings do not sum to 1")
    scores = state.theta if state.theta.size else np.tile(state.r, (train.n_samples, 1))
    require(factor_rates(state, scores, train)[0].all(), "it gives a count the rate 0")


def stored_state(
    parts: Arrays, train: SparseCounts, settings: Settings, fixed_k: int | None, has_begun: bool
) -> State:
    """`parts` are named as the fields of `State`. A chain has begun once it has run a sweep."""
    checked = _checked_parts(parts, train)
    for name in sorted(_needed_parts(settings, has_begun)):
        require(name in checked, f"it lacks the array {name}")
    if "table_cell" in checked and "table_count" not in parts:
        checked |= _counts_of_single_tables(checked["table_cell"])
    state = State(**{part.name: checked.get(part.name, absent()) for part in fields(State)})
    n_factors = len(state.r)
    require(state.factor_start.tolist() == [0, n_factors], "factor_start is not valid")
    require(fixed_k in (None, n_factors), "it has the wrong number of factors")
    require(state.eta[0] > 0 and state.r.any(), "eta or r is 0")
    if state.phi.size:
        _require_rates(state, train)
    if state.b.size and state.z.size and has_begun:
        _require_seats(state, train)
    if has_begun:
        _require_table_sums(state, train, settings.model)
    has_list = any(getattr(state, name).size for name in ENTRY)
    require(has_begun or not has_list, "it has tables before its first sweep")
    if has_list or (state.live.size and not state.z.size):
        _require_listed_tables(state, train)
    return state
