"""The two seating rules of Appendix D.2. Each returns a distribution and draws nothing."""

from ..common.gnbp import data_rate
from ..common.seating import Restaurant, seat_choices
from ..hyperparameters import FixedK, Truncation
from ..standard import Categorical
from ..state import State


def seat_conditional(seen: Restaurant, state: State) -> Categorical:
    """P(z_ji = k, b_ji = t | G, −), with Φ out."""
    return seat_choices(
        join=seen.table_sizes,
        new_table=seen.predictive(state.eta) * seen.r,
        new_factor=seen.r_star / seen.n_covariates,
    )


def marginal_seat_conditional(
    seen: Restaurant, state: State, truncation: Truncation
) -> Categorical:
    """P(z_ji = k, b_ji = t | γ0, c0, −), with Φ and G out. A fixed K spreads γ0 over its atoms."""
    fixed = isinstance(truncation, FixedK)
    base_mass = state.gamma0 / len(seen.r) if fixed else 0.0
    rate = state.c0 + data_rate(state.p)
    return seat_choices(
        join=seen.table_sizes,
        new_table=seen.predictive(state.eta) * (seen.tables_k + base_mass) / rate,
        new_factor=0.0 if fixed else state.gamma0 / seen.n_covariates / rate,
    )
