"""All that depends on how the gamma process is truncated. No caller asks which kind it holds.

`rate` (R,) is c0 + q. `nbfa_ref.truncations` states each law.
"""

from dataclasses import dataclass, replace

import numpy as np

from nbfa_ref.hyperparameters import ExactTail, FixedK, LiveAtoms, NewAtoms, Truncation
from nbfa_ref.types import Counts, Floats, Rng, absent

from ..counts import SparseCounts, offsets
from ..kernels.arrays import break_live_sticks, break_sticks, look_up
from ..kernels.streams import new_stream
from ..parallel.bulk import crt_each, move_columns
from ..standard import Gamma
from ..state import State
from .per_chain import per_factor


def _relabel(
    state: State, data: SparseCounts, active_r: Floats, unused_r: Floats, n_unused: Counts
) -> State:
    """Lists each chain's active factors first, then its unused atoms."""
    source = np.flatnonzero(state.top_tables)
    active_start = np.searchsorted(source, state.factor_start)
    n_active = np.diff(active_start)
    factor_start = offsets(n_active + n_unused)
    label = np.arange(len(source)) - np.repeat(active_start[:-1], n_active)
    target = label + np.repeat(factor_start[:-1], n_active)
    n_factors = int(factor_start[-1])

    r = np.empty(n_factors)
    is_unused = np.ones(n_factors, dtype=bool)
    is_unused[target] = False
    r[target] = active_r
    r[is_unused] = unused_r
    z = state.z
    if z.size:
        new_label = np.zeros(len(state.r), dtype=np.int64)
        new_label[source] = label
        z = new_label[z + np.repeat(state.factor_start[:-1], data.lengths.sum(axis=1))]
    table_factor = state.table_factor
    if table_factor.size:
        new_place = np.zeros(len(state.r), dtype=np.int32)
        new_place[source] = target
        table_factor = look_up(new_place, table_factor)
    return replace(
        state,
        table_factor=table_factor,
        factor_start=factor_start,
        r=r,
        z=z,
        tables_vk=move_columns(state.tables_vk, source, target, n_factors),
        tables_jk=move_columns(state.tables_jk, source, target, n_factors),
        top_tables=move_columns(state.top_tables[None], source, target, n_factors)[0],
    )


def _require_small_atoms_listed(state: State) -> None:
    """The table step lists an atom unless it is all but sure to stay live."""
    if state.z.size or not state.live.size:
        return
    small = np.flatnonzero(~state.live & (state.top_tables > 0))
    listed = state.table_count[~state.live[state.table_factor.astype(np.intp, copy=False)]]
    if listed.sum() != state.tables_jk[:, small].sum():
        raise ValueError("the state lacks a small atom's tables; use this sampler's own state")


class TruncationRule:
    """The questions, with the answers of the process itself, which `ExactTail` lists whole."""

    adaptive = True  # whether factors come and go
    live_above = 0.0  # the threshold of r (c0 + q), if only some atoms are live

    def base_measure(self, state: State) -> tuple[Floats, Floats]:
        """G0 at each listed atom (F,), and everywhere else (R,)."""
        return np.zeros(len(state.r)), state.gamma0

    def base_tables(self, state: State, rng: Rng) -> Counts:
        """(F,) the counts that γ0 explains."""
        return state.top_tables > 0

    def unused_weights(self, gamma0: Floats, rate: Floats, rng: Rng) -> tuple[Floats, Counts]:
        """The weights of all the chains' unused atoms, and how many each chain has."""
        return break_sticks(Gamma(gamma0, rate).draw(rng=rng), gamma0, new_stream(rng))

    def redraw_weights(
        self, state: State, data: SparseCounts, rate: Floats, rng: Rng, collapsed: bool
    ) -> State:
        """With the unused atoms one by one or, if collapsed, as their sum r*."""
        active = state.top_tables > 0
        r = Gamma(state.top_tables[active], per_factor(state, rate)[active]).draw(rng=rng)
        if collapsed:
            state = replace(state, r_star=Gamma(state.gamma0, rate).draw(rng=rng))
            return _relabel(state, data, r, absent(), np.zeros(state.n_chains, dtype=np.int64))
        unused_r, n_unused = self.unused_weights(state.gamma0, rate, rng)
        state = _relabel(state, data, r, unused_r, n_unused)
        state = replace(state, live=self.live(state, rate))
        _require_small_atoms_listed(state)
        return state

    def live(self, state: State, rate: Floats) -> Counts:
        """(F,) the atoms that may take tables in the next sweep. Absent means all."""
        return absent()

    def least_live(self, rate: Floats) -> Floats:
        """(R,) the weight that an atom must exceed to be live."""
        return np.zeros_like(rate)

    def require_start(self, n_factors: int) -> None:
        if n_factors <= 0:
            raise ValueError(f"n_factors must be positive, got {n_factors}")


@dataclass(frozen=True)
class _LiveAtomsRule(TruncationRule):
    live_above: float

    def unused_weights(self, gamma0: Floats, rate: Floats, rng: Rng) -> tuple[Floats, Counts]:
        total = Gamma(gamma0).draw(rng=rng)
        pieces, sizes = break_live_sticks(total, gamma0, self.live_above, new_stream(rng))
        return pieces / np.repeat(rate, sizes), sizes

    def live(self, state: State, rate: Floats) -> Counts:
        live = state.r > per_factor(state, self.least_live(rate))
        live[state.factor_start[1:] - 1] = False  # each chain's sum of small atoms
        return live

    def least_live(self, rate: Floats) -> Floats:
        return self.live_above / rate


@dataclass(frozen=True)
class _NewAtomsRule(TruncationRule):
    count: int

    def unused_weights(self, gamma0: Floats, rate: Floats, rng: Rng) -> tuple[Floats, Counts]:
        law = Gamma(np.repeat(gamma0 / self.count, self.count), np.repeat(rate, self.count))
        return law.draw(rng=rng), np.full(len(gamma0), self.count)


@dataclass(frozen=True)
class _FixedKRule(TruncationRule):
    count: int
    adaptive = False

    def base_measure(self, state: State) -> tuple[Floats, Floats]:
        return per_factor(state, state.gamma0 / self.count), np.zeros(state.n_chains)

    def base_tables(self, state: State, rng: Rng) -> Counts:
        return crt_each(state.top_tables, self.base_measure(state)[0], rng)

    def redraw_weights(
        self, state: State, data: SparseCounts, rate: Floats, rng: Rng, collapsed: bool
    ) -> State:
        shape = state.top_tables + self.base_measure(state)[0]
        return replace(state, r=Gamma(shape, per_factor(state, rate)).draw(rng=rng))

    def require_start(self, n_factors: int) -> None:
        if n_factors != self.count:
            raise ValueError(f"n_factors is {n_factors}, but K is fixed at {self.count}")


def rule_of(truncation: Truncation) -> TruncationRule:
    match truncation:
        case ExactTail():
            return TruncationRule()
        case LiveAtoms(threshold):
            return _LiveAtomsRule(float(threshold))
        case NewAtoms(count):
            return _NewAtomsRule(count)
        case FixedK(count):
            return _FixedKRule(count)
    raise TypeError(f"the fast path knows no truncation {truncation!r}")
