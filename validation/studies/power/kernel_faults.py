"""A seeded fault in each tuned branch of the fast path.

Those placed in a sampler show that the gate's tiny models reach the branch. The others need many
blocks in one chain, or more precision than a joint test has.
"""

from .fault import faults_of_kind
from .places import D_CP, H_BLOCKED, H_COLLAPSED, H_CP, KERNELS, P_BLOCKED, P_COLLAPSED

_GAMMA_UPDATES = "p c c0 gamma0 r eta phi theta"

# fmt: off
KERNEL_FAULTS = [
    *faults_of_kind(
        "a vector's body or remainder",
        (P_COLLAPSED, "body-loses-eta", "seats", "kernels.categorical:weigh",
         "add(load(a, a_at + k), shifts)", "load(a, a_at + k)"),
        (H_CP, "remainder-from-the-start", "tables", "kernels.categorical:weigh",
         "load_first(b, b_at + whole,", "load_first(b, b_at,"),
        (H_BLOCKED, "search-skips-the-second-vector", "z", "kernels.categorical:categorical",
         "range(0, n & -LANES, LANES)", "range(0, min(n & -LANES, LANES), LANES)"),
        (D_CP, "rate-of-another-cell", "tables", "kernels.tables:deal_tables",
         "crt(size, total_weight(sums, row)", "crt(size, total_weight(sums, 0)"),
        (KERNELS, "lane-keeps-the-earlier-weight", "tables", "kernels.categorical:categorical",
         "target - load_one(sums, at + _ACROSS + lane - 1)", "target"),
    ),
    *faults_of_kind(
        "large counts",
        (H_CP, "skip-is-not-thinned", "tables top_tables gamma0 eta", "kernels.draws:_later_tables",
         "uniform(stream) * (r + candidate) < r + seated", "1"),
        (P_COLLAPSED, "skip-stops-at-a-candidate", "top_tables gamma0 eta",
         "kernels.draws:_later_tables", "seated = candidate + 1", "return tables"),
        (KERNELS, "skip-in-32-bits", "crt", "kernels.draws:_later_tables",
         "gap < n - seated", "gap < min(n, 2**31) - seated"),
    ),
    *faults_of_kind(
        "blocks and threads",
        (P_BLOCKED, "full-batch-counted-twice", "assignments", "kernels.tables:deal_tables",
         "_count_dealt(other_places, _DEALT, by_other)",
         "_count_dealt(other_places, _DEALT, by_other); _count_dealt(other_places, 64, by_other)"),
        (D_CP, "last-cell-of-a-block-lost", "threads tables margins", "kernels.tables:_weigh_group",
         "min(_GROUP, len(cells.size) - first)", "min(_GROUP, len(cells.size) - first - 1)"),
        (H_CP, "counts-of-other-threads-lost", "threads", "parallel.blocks:count_over_blocks",
         "total += counts", "pass"),
        (H_BLOCKED, "a-stream-for-each-thread", "threads", "parallel.blocks:with_streams",
         "new_streams(len(blocks), rng)",
         "new_streams(len(blocks) + _threads.get(), rng)[: len(blocks)]"),
        (KERNELS, "one-stream-for-all-blocks", "streams tables", "parallel.blocks:with_streams",
         "new_streams(len(blocks), rng)", "new_streams(1, rng).repeat(len(blocks), axis=0)"),
        (KERNELS, "sums-of-the-first-block", "margins", "parallel.bulk:dirichlet_columns",
         "with_streams(blocks, rng)), axis=0)", "with_streams(blocks, rng))[:1], axis=0)"),
        (KERNELS, "full-batch-loses-a-table", "margins tables", "kernels.tables:deal_tables",
         "_count_dealt(own_places, _DEALT,", "_count_dealt(own_places, _DEALT - 1,"),
    ),
    *faults_of_kind(
        "cached sums",
        (H_COLLAPSED, "sums-outlive-a-closed-table", "seats", "kernels.seats:_scan_until_full",
         "weighed = False  # closed", "pass"),
        (H_COLLAPSED, "sums-outlive-an-opened-table", "seats", "kernels.seats:_scan_until_full",
         "weighed = False  # opened", "pass"),
        (P_COLLAPSED, "attraction-of-the-first-sample", "seats", "kernels.seats:_scan_until_full",
         "for k in range(n_slots):\n            attraction",
         "for k in range(n_slots * (j == 0)):\n            attraction"),
    ),
    *faults_of_kind(
        "our own random numbers",
        (H_CP, "small-gamma-tail-always-accepted", _GAMMA_UPDATES, "kernels.gammas:_try_small",
         "(depth if below_one else power)", "(depth if below_one else x)"),
        (D_CP, "rejected-gamma-keeps-its-shape", _GAMMA_UPDATES, "kernels.gammas:_retry",
         "pending[i], trial[i]", "pending[i], abs(trial[i])"),
        (KERNELS, "large-gamma-loses-a-term", "gamma", "kernels.gammas:_try_large",
         "(1.5 - t)", "(1.5 - 0.9 * t)"),
        (KERNELS, "log-series-cut-short", "elementary", "kernels.elementary:_ATANH",
         "range(11)", "range(8)"),
        (KERNELS, "sfc64-wrong-shift", "sfc64", "kernels.streams:_next_uniform",
         "np.uint64(11)", "np.uint64(12)"),
    ),
]
# fmt: on
