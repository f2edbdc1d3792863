"""What the log joint gives each choice of one token, in the scans of z and of the seats."""

from dataclasses import replace

import numpy as np

from nbfa_ref import Probability, State
from nbfa_ref.types import Counts, Floats

from .example import Example, J, K, V


def z_choices(e: Example, z: Counts, i: int) -> Floats:
    """(K,) with token i on each factor, and the others on theirs in z."""
    joints = []
    for k in range(K):
        moved = replace(e, tokens=e.tokens.copy())
        moved.tokens[:, 2] = z
        moved.tokens[i, 2] = k
        joints.append(e.likelihood(e.forms.MixedMembership(moved.n_vjk, *moved.sequences()[:2])))
    return np.array(joints)


def cell_mates(e: Example, i: int) -> Counts:
    """The other tokens of token i's cell."""
    return np.setdiff1d(np.flatnonzero((e.tokens[:, :2] == e.tokens[i, :2]).all(axis=1)), i)


def seat_choices(e: Example, seats: State, i: int, share: float, *, weighted: bool) -> Floats:
    """With Φ and Θ out, and G too unless `weighted`. The choices are in the reference's order:
    each table of the cell, a new table at each listed factor, and a new factor.

    A new factor is weighed where it takes this share of r*, over the stick's density there.
    """
    cell = np.unique(e.tokens[:, :2], return_inverse=True, axis=0)[1].ravel()
    used = np.arange(K) if e.fixed else np.unique(np.delete(seats.z, i))
    r = seats.r[used]
    r_star = seats.r_star + np.delete(seats.r, used).sum()
    factors = np.searchsorted(used, seats.z)
    tables = cell * len(cell) + seats.b

    def joint(k: int, table: int, unused: list[float]) -> float:
        tokens = np.column_stack([e.tokens[:, :2], factors, tables])
        tokens[i, 2:] = k, table
        weights = r if e.fixed else np.append(r, unused)
        anything = {"phi": np.full((V, len(weights)), 1 / V), "theta": np.ones((len(weights), J))}
        moved = replace(e, tokens=tokens).changed(r=weights, **anything)
        marginal = moved.theta_out() if weighted else moved.weights_out()
        return marginal - moved.log_phi_conditional()

    mates = cell_mates(e, i)
    joints = np.full(len(mates) + len(seats.r) + 2, -np.inf)
    for mate in {seats.b[m]: m for m in mates if e.model.bursty}.values():
        joints[seats.b[mate]] = joint(factors[mate], tables[mate], [r_star])
    joints[len(mates) + 1 + used] = [joint(k, -1, [r_star]) for k in range(len(used))]
    if not e.fixed:
        joints[-1] = joint(len(used), -1, [share * r_star, (1 - share) * r_star])
        # (r_k, r*) comes from (β, the old r*) with the Jacobian r*.
        stick = e.shared.stick_conditional(e.state.gamma0).log_pdf(Probability.of(share))
        joints[-1] -= (stick - np.log(r_star)) * weighted
    return joints
