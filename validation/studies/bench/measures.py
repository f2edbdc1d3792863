"""What is measured of a chain. The baseline's worker uses it too, so it imports no sampler."""

from typing import Any

import numpy as np

SUMMARIES = ("K⁺", "G(Ω)", "tables", "mean p", "largest share")
PAPERS_NEW_ATOMS = 20


def summaries(state: Any) -> list[float]:
    """The `SUMMARIES` of one chain's `nbfa_fast.State`."""
    tables = state.tables_jk.sum(axis=0)
    return [
        float(np.count_nonzero(state.top_tables)),
        float(state.r.sum() + state.r_star[0]),
        float(tables.sum()),
        float(-np.expm1(state.log1m_p).mean()),
        float(tables.max() / max(tables.sum(), 1)),
    ]
