"""Seeded faults in the kernels and the parallel code that several updates share.

Those placed in a sampler show that the gate's tiny models reach a tuned branch. The others need
many blocks in one chain, or more precision than a joint test has.
"""

from ..subjects.fault import Fault
from ..subjects.mutation import Edit

FAULTS = [
    Fault(
        place="hgnbp-nbfa/blocked/fast",
        name="search-skips-the-second-vector",
        kind="a vector's body or remainder",
        culprits=("z",),
        edit=Edit(
            "kernels.categorical:quantile",
            old="range(0, n & -LANES, LANES)",
            new="range(0, min(n & -LANES, LANES), LANES)",
        ),
    ),
    Fault(
        place="gnbp-pfa/collapsed/fast",
        name="body-loses-eta",
        kind="a vector's body or remainder",
        culprits=("seats",),
        edit=Edit(
            "kernels.categorical:weigh", old="load(a, a_at + k) + shift", new="load(a, a_at + k)"
        ),
    ),
    Fault(
        place="hgnbp-nbfa/blocked/fast",
        name="exact-remainder-from-the-start",
        kind="a vector's body or remainder",
        culprits=("z",),
        edit=Edit(
            "kernels.categorical:weigh",
            old="load_first(b, b_at + whole,",
            new="load_first(b, b_at,",
        ),
    ),
    Fault(
        place="gnbp-dcmlda/blocked/fast",
        name="single-crt-counts-from-one",
        kind="CRT off by one",
        culprits=("tables_given_z", "top_tables", "gamma0", "eta"),
        edit=Edit("kernels.draws:_tables_by_asking", old="(r + seated)", new="(r + seated + 1)"),
    ),
    Fault(
        place="hgnbp-nbfa/compound-poisson/fast",
        name="crt-counts-from-one",
        kind="CRT off by one",
        culprits=("tables", "top_tables", "gamma0", "eta"),
        edit=Edit(
            "kernels.draws:crt_at_levels", old="lane_numbers(r) + 1", new="lane_numbers(r) + 2"
        ),
    ),
    Fault(
        place="distribution/fast",
        name="crt-skips-last-customer",
        kind="CRT off by one",
        culprits=("crt",),
        edit=Edit("kernels.draws:crt_at_levels", old="n - 1 - asked", new="max(n - 2 - asked, 0)"),
    ),
    Fault(
        place="distribution/fast",
        name="crt-one-uniform",
        kind="reused random numbers",
        culprits=("crt",),
        edit=Edit("kernels.draws:crt_at_levels", old="load(levels, at + asked)", new="levels[at]"),
    ),
    Fault(
        place="kernel/fast",
        name="log-series-cut-short",
        kind="our own random numbers",
        culprits=("elementary",),
        edit=Edit("kernels.elementary:_ATANH", old="range(10)", new="range(8)"),
    ),
    Fault(
        place="kernel/fast",
        name="squeeze-too-wide",
        kind="our own random numbers",
        culprits=("gamma",),
        edit=Edit("kernels.gammas:_squeeze", old="-SPARE,", new="-0.8 * SPARE,"),
    ),
    Fault(
        place="kernel/fast",
        name="odd-power-loses-a-factor",
        kind="our own random numbers",
        culprits=("gamma",),
        edit=Edit(
            "kernels.gammas:_root_by_squaring",
            old="square if power & 1 else",
            new="square if power & 0 else",
        ),
    ),
    Fault(
        place="kernel/fast",
        name="any-shape-taken-for-the-usual",
        kind="our own random numbers",
        culprits=("gamma",),
        edit=Edit(
            "kernels.gammas:_root_by_squaring",
            old="load(values, i) <= shape",
            new="load(values, i) < 1.0",
        ),
    ),
    Fault(
        place="kernel/fast",
        name="large-gamma-loses-a-term",
        kind="our own random numbers",
        culprits=("gamma",),
        edit=Edit("kernels.gammas:_try_large", old="(1.5 - t)", new="(1.5 - 0.9 * t)"),
    ),
    Fault(
        place="gnbp-dcmlda/compound-poisson/fast",
        name="rejected-gamma-keeps-its-shape",
        kind="our own random numbers",
        culprits=("p", "c", "c0", "gamma0", "r", "eta", "phi", "theta"),
        edit=Edit(
            "kernels.gammas:_try_queue", old="] = noise[i]", new="] = noise[i] = abs(noise[i])"
        ),
    ),
    Fault(
        place="kernel/fast",
        name="retry-takes-another-shape",
        kind="our own random numbers",
        culprits=("gamma",),
        edit=Edit(
            "kernels.gammas:_try_queue",
            old="queue.place[i], queue.shape[i]",
            new="queue.place[i], queue.shape[to]",
        ),
    ),
    Fault(
        place="kernel/fast",
        name="trial-forgets-the-squeeze",
        kind="our own random numbers",
        culprits=("gamma",),
        edit=Edit(
            "kernels.gammas:_try_queue",
            old="(spare + load(noise, i)) / SPARE",
            new="load(noise, i)",
        ),
    ),
    Fault(
        place="hgnbp-nbfa/compound-poisson/fast",
        name="small-gamma-tail-always-accepted",
        kind="our own random numbers",
        culprits=("p", "c", "c0", "gamma0", "r", "eta", "phi", "theta"),
        edit=Edit(
            "kernels.gammas:_try_small",
            old="where(below_one, depth, power)",
            new="where(below_one, depth, x)",
        ),
    ),
    Fault(
        place="kernel/fast",
        name="lane-keeps-the-earlier-weight",
        kind="a vector's body or remainder",
        culprits=("tables", "rough"),
        edit=Edit(
            "kernels.rough:rough_quantiles",
            old="target - load_one(sums, at + ACROSS + lane - 1)",
            new="target",
        ),
    ),
    Fault(
        place="hgnbp-nbfa/compound-poisson/fast",
        name="remainder-from-the-start",
        kind="a vector's body or remainder",
        culprits=("tables",),
        edit=Edit(
            "kernels.rough:round_row",
            old="load_first(values, at + last,",
            new="load_first(values, at,",
        ),
    ),
    Fault(
        place="kernel/fast",
        name="no-search-is-undecided",
        kind="32 bits",
        culprits=("tables", "rough"),
        edit=Edit(
            "kernels.rough:rough_quantiles",
            old="room > rounding_bound(total_weight(sums, row), n)",
            new="True",
        ),
    ),
    Fault(
        place="kernel/fast",
        name="no-bound-on-rounding",
        kind="32 bits",
        culprits=("rough",),
        edit=Edit("kernels.rough:rounding_bound", old="2.0**-23", new="0"),
    ),
    Fault(
        place="kernel/fast",
        name="no-bound-on-dropped-weights",
        kind="32 bits",
        culprits=("rough",),
        edit=Edit("kernels.rough:rounding_bound", old="2 * SMALLEST", new="0 * SMALLEST"),
    ),
    Fault(
        place="kernel/fast",
        name="sfc64-wrong-shift",
        kind="our own random numbers",
        culprits=("sfc64",),
        edit=Edit("kernels.streams:_stepped", old="np.uint64(11)", new="np.uint64(12)"),
    ),
    Fault(
        place="hgnbp-nbfa/compound-poisson/fast",
        name="counts-of-other-threads-lost",
        kind="blocks and threads",
        culprits=("threads",),
        edit=Edit("parallel.blocks:count_over_blocks", old="total += counts", new="pass"),
    ),
    Fault(
        place="hgnbp-nbfa/blocked/fast",
        name="a-stream-for-each-thread",
        kind="blocks and threads",
        culprits=("threads",),
        edit=Edit(
            "parallel.blocks:with_streams",
            old="new_streams(len(blocks), rng)",
            new="new_streams(len(blocks) + _threads.get(), rng)[: len(blocks)]",
        ),
    ),
    Fault(
        place="kernel/fast",
        name="one-stream-for-all-blocks",
        kind="blocks and threads",
        culprits=("tables", "streams"),
        edit=Edit(
            "parallel.blocks:with_streams",
            old="new_streams(len(blocks), rng)",
            new="new_streams(1, rng).repeat(len(blocks), axis=0)",
        ),
    ),
    Fault(
        place="distribution/fast",
        name="dirichlet-underflow-made-uniform",
        kind="clipping",
        culprits=("dirichlet",),
        edit=Edit(
            "parallel.bulk:dirichlet_columns",
            old="log_gamma_each(shapes.ravel(), rng).reshape(shapes.shape)",
            new="np.log(out[:, faint] + 1e-200)",
        ),
    ),
    Fault(
        place="kernel/fast",
        name="sums-of-the-first-block",
        kind="blocks and threads",
        culprits=("margins",),
        edit=Edit(
            "parallel.bulk:dirichlet_columns",
            old="with_streams(blocks, rng)), axis=0)",
            new="with_streams(blocks, rng))[:1], axis=0)",
        ),
    ),
    Fault(
        place="hgnbp-nbfa/focused/fast",
        name="covariates-in-16-bits",
        kind="scale",
        culprits=("tables",),
        edit=Edit(
            "parallel.walk:_plan_walk",
            old="data.covariate",
            new="data.covariate.astype(np.uint16)",
        ),
    ),
    Fault(
        place="kernel/fast",
        name="cells-of-a-block-in-16-bits",
        kind="scale",
        culprits=("rough",),
        edit=Edit("kernels.dealing:_rough_places", old="np.uint64", new="np.uint16"),
    ),
    Fault(
        place="kernel/fast",
        name="listed-cells-of-a-block-in-16-bits",
        kind="scale",
        culprits=("margins",),
        edit=Edit(
            "kernels.dealing:_list_queue", old="np.uint64(group.first", new="np.uint16(group.first"
        ),
    ),
]
