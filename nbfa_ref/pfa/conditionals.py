"""The conditionals that are the GNBP-PFA's own. Every token counts as a table: ℓ = n."""

import numpy as np

from ..common.seating import Restaurant, seat_choices
from ..standard import Categorical, Gamma
from ..state import Probability, State
from ..types import Counts, Floats


def theta_conditional(r: Floats, n_kj: Counts, p: Probability) -> Gamma:
    """θ_kj | − ~ Gamma(r_k + n_·jk, 1/p_j), as (K, J)."""
    with np.errstate(divide="ignore", over="ignore"):  # p_j of an empty sample may round to 0
        return Gamma(r[:, None] + n_kj, 1 / p.value)


def seat_conditional(seen: Restaurant, state: State) -> Categorical:
    """Appendix D.1: P(z_ji = k | −), with Φ and Θ out."""
    return seat_choices(
        join=np.zeros(len(seen.table_sizes)),
        new_table=seen.predictive(state.eta) * (seen.tables_jk + seen.r),
        new_factor=seen.r_star / seen.n_covariates,
    )
