"""A seeded fault in each tuned branch of the fast path.

Those placed in a sampler show that the gate's tiny models reach the branch. The others need many
blocks in one chain, or more precision than a joint test has.
"""

from .fault import faults_of_kind
from .places import (
    CATEGORICAL,
    D_CP,
    DRAWS,
    GAMMAS,
    H_BLOCKED,
    H_COLLAPSED,
    H_CP,
    KERNELS,
    P_BLOCKED,
    P_COLLAPSED,
    SEATS,
    TABLES,
)

_GAMMA_UPDATES = "p c c0 gamma0 r eta phi theta"
_BLOCKS, _BULK, _STREAMS = "blocks.py", "bulk.py", "kernels/streams.py"

# fmt: off
KERNEL_FAULTS = [
    *faults_of_kind(
        "a vector's body or remainder",
        (P_COLLAPSED, "body-loses-eta", "seats", CATEGORICAL,
         "add(load(a, a_at + k), shifts)", "load(a, a_at + k)"),
        (H_CP, "remainder-from-the-start", "tables", CATEGORICAL,
         "load_first(b, b_at + whole,", "load_first(b, b_at,"),
        (H_BLOCKED, "search-skips-the-second-vector", "z", CATEGORICAL,
         "range(0, n & -LANES, LANES)", "range(0, min(n & -LANES, LANES), LANES)"),
        (D_CP, "rate-of-another-cell", "tables", TABLES,
         "crt(size, total_weight(sums, row)", "crt(size, total_weight(sums, 0)"),
        (KERNELS, "lane-keeps-the-earlier-weight", "tables", CATEGORICAL,
         "target - load_one(sums, at + _ACROSS + lane - 1)", "target"),
    ),
    *faults_of_kind(
        "large counts",
        (H_CP, "skip-is-not-thinned", "tables top_tables gamma0 eta", DRAWS,
         "uniform(stream) * (r + candidate) < r + seated", "1"),
        (P_COLLAPSED, "skip-stops-at-a-candidate", "top_tables gamma0 eta", DRAWS,
         "seated = candidate + 1", "return tables"),
        (KERNELS, "skip-in-32-bits", "crt", DRAWS,
         "gap < n - seated", "gap < min(n, 2**31) - seated"),
    ),
    *faults_of_kind(
        "blocks and threads",
        (P_BLOCKED, "full-batch-counted-twice", "assignments", TABLES,
         "_count_dealt(other_places, _DEALT, by_other)",
         "_count_dealt(other_places, _DEALT, by_other); _count_dealt(other_places, 64, by_other)"),
        (D_CP, "last-cell-of-a-block-lost", "threads tables margins", TABLES,
         "min(_GROUP, len(cells.size) - first)", "min(_GROUP, len(cells.size) - first - 1)"),
        (H_CP, "counts-of-other-threads-lost", "threads", _BLOCKS, "total += counts", "pass"),
        (H_BLOCKED, "a-stream-for-each-thread", "threads", _BLOCKS,
         "new_streams(len(blocks), rng)",
         "new_streams(len(blocks) + _threads.get(), rng)[: len(blocks)]"),
        (KERNELS, "one-stream-for-all-blocks", "streams tables", _BLOCKS,
         "new_streams(len(blocks), rng)", "new_streams(1, rng).repeat(len(blocks), axis=0)"),
        (KERNELS, "sums-of-the-first-block", "margins", _BULK,
         "with_streams(blocks, rng)), axis=0)", "with_streams(blocks, rng))[:1], axis=0)"),
        (KERNELS, "full-batch-loses-a-table", "margins tables", TABLES,
         "_count_dealt(own_places, _DEALT,", "_count_dealt(own_places, _DEALT - 1,"),
    ),
    *faults_of_kind(
        "cached sums",
        (H_COLLAPSED, "sums-outlive-a-closed-table", "seats", SEATS,
         "weighed = False  # closed", "pass"),
        (H_COLLAPSED, "sums-outlive-an-opened-table", "seats", SEATS,
         "weighed = False  # opened", "pass"),
        (P_COLLAPSED, "attraction-of-the-first-sample", "seats", SEATS,
         "for k in range(n_slots):\n            attraction",
         "for k in range(n_slots * (j == 0)):\n            attraction"),
    ),
    *faults_of_kind(
        "our own random numbers",
        (H_CP, "small-gamma-tail-always-accepted", _GAMMA_UPDATES, GAMMAS,
         "(depth if below_one else power)", "(depth if below_one else x)"),
        (D_CP, "rejected-gamma-keeps-its-shape", _GAMMA_UPDATES, GAMMAS,
         "pending[i], trial[i]", "pending[i], abs(trial[i])"),
        (KERNELS, "large-gamma-loses-a-term", "gamma", GAMMAS, "(1.5 - t)", "(1.5 - 0.9 * t)"),
        (KERNELS, "log-series-cut-short", "elementary", "kernels/elementary.py",
         "(2 * n + 1) for n in range(11))\n_EXP", "(2 * n + 1) for n in range(8))\n_EXP"),
        (KERNELS, "sfc64-wrong-shift", "sfc64", _STREAMS, "np.uint64(11)", "np.uint64(12)"),
    ),
]
# fmt: on
