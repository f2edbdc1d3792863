"""The state of R independent Markov chains. Plain data."""

from dataclasses import dataclass, field

from nbfa_ref.types import Counts, Floats, absent

__all__ = ["State"]


@dataclass(frozen=True, kw_only=True)
class State:
    """The parts of `nbfa_ref.State`, for R chains. A part that is not carried is an empty array.

    The chains' factors lie side by side on one last axis of length F = Σ K, and so do their
    tokens. A fit has R = 1 and F = K, so it runs the very code that the gate runs in bulk.
    """

    gamma0: Floats  # (R,)
    c0: Floats  # (R,)
    eta: Floats  # (R,)
    log1m_p: Floats  # (R, J) ln(1 − p_j)
    factor_start: Counts  # (R + 1,) where each chain's factors start
    r: Floats  # (F,)
    r_star: Floats  # (R,)
    c: Floats = field(default_factory=absent)  # (R, J)
    phi: Floats = field(default_factory=absent)  # (V, F)
    theta: Floats = field(default_factory=absent)  # (J, F)
    theta_total: Floats = field(default_factory=absent)  # (R, J)
    z: Counts = field(default_factory=absent)  # (tokens,) counted within the chain
    b: Counts = field(default_factory=absent)  # (tokens,) counted within the cell
    tables_vk: Counts = field(default_factory=absent)  # (V, F)
    tables_jk: Counts = field(default_factory=absent)  # (J, F)
    top_tables: Counts = field(default_factory=absent)  # (F,)
    # Under `LiveAtoms`: the atoms that may take tables. A sampler without z also lists the tables
    # on every atom that may not be live. An entry is some tables of one cell on one factor.
    live: Counts = field(default_factory=absent)  # (F,)
    table_cell: Counts = field(default_factory=absent)  # (entries,) among all the chains' cells
    table_factor: Counts = field(default_factory=absent)  # (entries,) among the F factors
    table_count: Counts = field(default_factory=absent)  # (entries,)
    table_total: Counts = field(default_factory=absent)  # (entries,) all the cell's tables, ℓ_vj

    @property
    def n_chains(self) -> int:
        return len(self.gamma0)

    @property
    def n_factors(self) -> Counts:
        """(R,) the listed factors, active or not."""
        return self.factor_start[1:] - self.factor_start[:-1]
