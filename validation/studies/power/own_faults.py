"""Seeded faults in the methods that are ours and not the paper's (docs/models.md)."""

from .fault import faults_of_kind
from .places import D_BLOCKED, D_CP, H_CP, H_FOCUSED, P_BLOCKED

_LEADING = "hgnbp.focused:sample_leading_factors"
_ROUNDS = "kernels.leading:run_rounds"

# fmt: off
OWN_METHOD_FAULTS = [
    *faults_of_kind(
        "live atoms",
        (H_CP, "kept-cells-redrawn-too", "tables", "common.tokens:_held_tables",
         "if not state.live.size:", "if True:"),
        (H_CP, "every-active-atom-live", "r tables", "common.truncations:_LiveAtomsRule.live",
         "state.r > per_factor(state, self.least_live(rate))",
         "(state.r > per_factor(state, self.least_live(rate))) | (state.top_tables > 0)"),
        (D_CP, "kept-cell-draws-its-number-anew", "tables", "kernels.dealing:_queue_tables",
         "tables = kept[cells.place[cell]] - 1", "tables -= 1"),
        (P_BLOCKED, "sum-of-small-atoms-live", "r assignments",
         "common.truncations:_LiveAtomsRule.live", "= False", "|= False"),
        (D_BLOCKED, "token-leaves-a-small-atom", "z", "kernels.tables:scan_z",
         "live[first_factor + z[i]]", "1"),
        (D_CP, "small-sticks-lost", "r", "kernels.arrays:break_live_sticks", "lump + left", "left"),
        ("gnbp-dcmlda/compound-poisson/ref", "kept-cells-redrawn-too", "tables",
         "common.updates:held_tables", "* ~state.live", "* 0"),
    ),
    *faults_of_kind(
        "leading factors",
        (H_FOCUSED, "leaders-may-fall-behind", "leading_factors", _ROUNDS,
         "> leaders.floor[k]", "> 0"),
        (H_FOCUSED, "leaders-may-stop-being-live", "leading_factors r tables", _LEADING,
         "rule.least_live(rate)", "0 * rate"),
        (H_FOCUSED, "only-active-atoms-lead", "leading_factors", _LEADING,
         "state.r * live_atoms(state)", "state.r * live_atoms(state) * (state.top_tables > 0)"),
        (H_FOCUSED, "phi-not-normalised", "leading_factors", _ROUNDS,
         "1.0 / column_sums(phi)", "np.ones(len(r))"),
        (H_FOCUSED, "empty-leader-favours-one-covariate", "leading_factors", _ROUNDS,
         "int(uniform(stream) * len(phi))", "0"),
        (H_FOCUSED, "list-of-tables-left-behind", "leading_factors tables order", _LEADING,
         "move_tables(tables, factors, factor)", "pass"),
    ),
]
# fmt: on
