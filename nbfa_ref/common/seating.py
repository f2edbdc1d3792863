"""§5.2: the scan over tokens that the collapsed samplers share.

Every count is made afresh for every token, so there is no bookkeeping to get wrong.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from ..hyperparameters import FixedK, Hyperparameters
from ..standard import Categorical
from ..state import State
from ..types import Counts, Floats, Rng, absent
from .conditionals import stick_conditional
from .tokens import Cells
from .updates import with_tables


@dataclass(frozen=True)
class Restaurant:
    """What token i of sample j, with covariate v, sees when it is left out."""

    j: int
    n_covariates: int
    table_sizes: Counts  # (n_vj,) n_vjkt for the tables of its own cell; 0 for a free label
    tables_vk: Counts  # (K,) ℓ_v·k
    tables_jk: Counts  # (K,) ℓ_·jk
    tables_k: Counts  # (K,) ℓ_··k
    r: Floats  # (K,)
    r_star: float

    def predictive(self, eta: float) -> Floats:
        """(ℓ_v·k + η) / (ℓ_··k + Vη), as (K,)."""
        return (self.tables_vk + eta) / (self.tables_k + self.n_covariates * eta)


def seat_choices(join: Floats, new_table: Floats, new_factor: float) -> Categorical:
    """The choices in order: each table of the cell, a new table for each factor, a new factor."""
    return Categorical(np.concatenate([join, new_table, [new_factor]]))


SeatConditional: TypeAlias = Callable[[Restaurant, State], Categorical]


def redraw_seats(
    state: State, data: Counts, hyper: Hyperparameters, rng: Rng, conditional: SeatConditional
) -> State:
    """Draws (z_ji, b_ji) for each token in turn, with Φ and Θ marginalised."""
    cells = Cells.of(data)
    cell = cells.cell_of_token()
    v, j, first = cells.v[cell], cells.j[cell], cells.first_token()[cell]
    # A cell has as many table slots as tokens, so slot t has token t's covariate and sample.
    table = first + state.b.astype(np.int64)
    dish = np.zeros(len(table), dtype=np.int64)
    dish[table] = state.z
    r, r_star = state.r.copy(), state.r_star

    for i in range(len(table)):
        sizes = np.bincount(table, minlength=len(table))
        sizes[table[i]] -= 1
        occupied = sizes > 0
        tables_k = np.bincount(dish[occupied], minlength=len(r))
        if not isinstance(hyper.truncation, FixedK):
            # The paper leaves this out: a factor without tables returns its weight to r*.
            r_star += r[tables_k == 0].sum()
            r[tables_k == 0] = 0.0
        own_tables = sizes[first[i] : first[i] + cells.n[cell[i]]]
        restaurant = Restaurant(
            j=j[i],
            n_covariates=len(data),
            table_sizes=own_tables,
            tables_vk=np.bincount(dish[occupied & (v == v[i])], minlength=len(r)),
            tables_jk=np.bincount(dish[occupied & (j == j[i])], minlength=len(r)),
            tables_k=tables_k,
            r=r,
            r_star=r_star,
        )
        choice = int(conditional(restaurant, state).draw(rng=rng))
        if choice < len(own_tables):
            table[i] = first[i] + choice
            continue
        k = choice - len(own_tables)
        if k == len(r):
            beta = stick_conditional(state.gamma0).draw(rng=rng)
            r = np.append(r, beta.value * r_star)
            r_star *= float(np.exp(beta.log_complement))
        table[i] = first[i] + np.argmin(own_tables)
        dish[table[i]] = k

    tables = np.zeros((len(cells.n), len(r)), dtype=np.int64)
    in_use = np.unique(table)
    np.add.at(tables, (cell[in_use], dish[in_use]), 1)
    state = replace(state, z=dish[table], b=table - first, r=r, r_star=float(r_star))
    return with_tables(replace(state, phi=absent(), theta=absent()), cells, tables)
