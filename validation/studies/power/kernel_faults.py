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
         "load(a, a_at + k) + shift", "load(a, a_at + k)"),
        (H_CP, "remainder-from-the-start", "tables", "kernels.rough:round_rows",
         "load_first(values, at + last,", "load_first(values, at,"),
        (H_BLOCKED, "exact-remainder-from-the-start", "z", "kernels.categorical:weigh",
         "load_first(b, b_at + whole,", "load_first(b, b_at,"),
        (H_BLOCKED, "search-skips-the-second-vector", "z", "kernels.categorical:quantile",
         "range(0, n & -LANES, LANES)", "range(0, min(n & -LANES, LANES), LANES)"),
        (D_CP, "rate-of-another-cell", "tables", "kernels.dealing:_queue_tables",
         "total_weight(work.sums, row)", "total_weight(work.sums, 0)"),
        (KERNELS, "lane-keeps-the-earlier-weight", "tables rough", "kernels.rough:rough_quantile",
         "target - load_one(sums, at + ACROSS + lane - 1)", "target"),
    ),
    *faults_of_kind(
        "32 bits",
        (KERNELS, "no-bound-on-rounding", "rough", "kernels.rough:rounding_bound", "2.0**-23", "0"),
        (KERNELS, "no-bound-on-dropped-weights", "rough", "kernels.rough:rounding_bound",
         "2 * SMALLEST", "0 * SMALLEST"),
        (KERNELS, "undecided-draw-takes-a-new-level", "rough tables", "kernels.dealing:_deal_queue",
         "work.levels[used + i]", "work.levels[used + i + 1]"),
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
        (P_BLOCKED, "full-batch-counted-twice", "assignments", "kernels.dealing:_deal_queue",
         "dealt[1, i])] += 1 for i in range(n_dealt if",
         "dealt[1, i])] += 1 + (n_dealt == _BATCH and i < 4)\n        for i in range(n_dealt if"),
        (D_CP, "last-cell-of-a-block-lost", "threads tables margins",
         "kernels.dealing:_queue_tables", "range(group.size)",
         "range(group.size - (group.first + group.size == len(cells.size)))"),
        (H_CP, "counts-of-other-threads-lost", "threads", "parallel.blocks:count_over_blocks",
         "total += counts", "pass"),
        (H_BLOCKED, "a-stream-for-each-thread", "threads", "parallel.blocks:with_streams",
         "new_streams(len(blocks), rng)",
         "new_streams(len(blocks) + _threads.get(), rng)[: len(blocks)]"),
        (KERNELS, "one-stream-for-all-blocks", "streams tables", "parallel.blocks:with_streams",
         "new_streams(len(blocks), rng)", "new_streams(1, rng).repeat(len(blocks), axis=0)"),
        (KERNELS, "sums-of-the-first-block", "margins", "parallel.bulk:dirichlet_columns",
         "with_streams(blocks, rng)), axis=0)", "with_streams(blocks, rng))[:1], axis=0)"),
        (KERNELS, "full-batch-loses-a-table", "margins tables", "kernels.dealing:_deal_queue",
         "+= 1 by_other", "+= i < _BATCH - 1; by_other"),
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
         "where(below_one, depth, power)", "where(below_one, depth, x)"),
        (D_CP, "rejected-gamma-keeps-its-shape", _GAMMA_UPDATES, "kernels.gammas:_try_queue",
         "] = noise[i]", "] = noise[i] = abs(noise[i])"),
        (KERNELS, "retry-takes-another-shape", "gamma", "kernels.gammas:_try_queue",
         "queue.place[i], queue.shape[i]", "queue.place[i], queue.shape[to]"),
        (KERNELS, "squeeze-too-wide", "gamma", "kernels.gammas:_squeeze",
         "x, -SPARE,", "x, -0.8 * SPARE,"),
        (KERNELS, "trial-forgets-the-squeeze", "gamma", "kernels.gammas:_try_queue",
         "(spare + load(noise, i)) / SPARE", "load(noise, i)"),
        (KERNELS, "large-gamma-loses-a-term", "gamma", "kernels.gammas:_try_large",
         "(1.5 - t)", "(1.5 - 0.9 * t)"),
        (KERNELS, "log-series-cut-short", "elementary", "kernels.elementary:_ATANH",
         "range(10)", "range(8)"),
        (KERNELS, "sfc64-wrong-shift", "sfc64", "kernels.streams:_next_word",
         "np.uint64(11)", "np.uint64(12)"),
    ),
]
# fmt: on
