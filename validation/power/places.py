"""Where faults are seeded: the ends of check ids, and files of the back ends."""

H_CP, H_BLOCKED, H_COLLAPSED = (
    f"hgnbp-nbfa/{sampler}/fast" for sampler in ("compound-poisson", "blocked", "collapsed")
)
P_BLOCKED, P_COLLAPSED = "gnbp-pfa/blocked/fast", "gnbp-pfa/collapsed/fast"
D_CP, D_BLOCKED, D_COLLAPSED, D_FULLY = (
    f"gnbp-dcmlda/{sampler}/fast"
    for sampler in ("compound-poisson", "blocked", "collapsed", "fully-collapsed")
)
FAST_LAWS, REF_LAWS, CONDITIONALS = "distribution/fast", "distribution/ref", "conditional/ref"

SHARED, HGNBP, GNBP = "common/updates.py", "hgnbp/updates.py", "common/gnbp.py"
DRAWS, SEATS, TABLES = "kernels/draws.py", "kernels/seats.py", "kernels/tables.py"
CATEGORICAL, GAMMAS, KERNELS = "kernels/categorical.py", "kernels/gammas.py", "kernel/fast"
