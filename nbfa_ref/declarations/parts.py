"""The parts of a state, and the fields of each back end's `State` that hold them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Part:
    name: str
    ref_fields: tuple[str, ...]
    fast_fields: tuple[str, ...]
    continuous: bool = False
    by_factor: bool = False  # whether its last axis, in the fast path, is the factors
    always_held: bool = False  # whether every sampler's state has it


def _part(name: str, **facts: bool) -> Part:
    """One that both back ends hold in the field of its name."""
    return Part(name, (name,), (name,), **facts)


PARTS = {
    part.name: part
    for part in (
        _part("gamma0", continuous=True, always_held=True),
        _part("c0", continuous=True, always_held=True),
        _part("eta", continuous=True, always_held=True),
        Part("p", ("p",), ("log1m_p",), continuous=True, always_held=True),
        _part("c", continuous=True),
        _part("theta_total", continuous=True),
        Part(
            "r",
            ("r", "r_star"),
            ("r", "r_star"),
            continuous=True,
            by_factor=True,
            always_held=True,
        ),
        _part("phi", continuous=True, by_factor=True),
        _part("theta", continuous=True, by_factor=True),
        _part("z"),
        _part("b"),
        # ℓ, by covariate and by sample.
        Part("tables", ("tables_vk", "tables_kj"), ("tables_vk", "tables_jk"), by_factor=True),
        # ℓ_vjk itself. The fast path may leave out the atoms that are sure to stay live.
        Part(
            "each_table",
            ("tables_vjk",),
            ("table_cell", "table_factor", "table_count", "table_total"),
        ),
        _part("top_tables", by_factor=True),
        # It has no field of its own: r lists the unused atoms one by one, and not as their sum r*.
        Part("atoms", (), ()),
        # The atoms that may take tables. They depend on r, c0, c and p.
        _part("live", by_factor=True),
    )
}

# Every sweep ends with these, whether or not the next one reads them.
TABLES = frozenset({"tables", "top_tables"})
# Θ, and the sums that a collapsed sampler holds in its place.
SCORES = frozenset({"theta", "theta_total"})
