"""Where faults are seeded: the ends of check ids."""

H_CP, H_BLOCKED, H_COLLAPSED = (
    f"hgnbp-nbfa/{sampler}/fast" for sampler in ("compound-poisson", "blocked", "collapsed")
)
H_FOCUSED = "hgnbp-nbfa/focused/fast"
P_BLOCKED = "gnbp-pfa/blocked/fast"
P_COLLAPSED = "gnbp-pfa/collapsed/fast"
D_CP, D_BLOCKED, D_COLLAPSED, D_FULLY = (
    f"gnbp-dcmlda/{sampler}/fast"
    for sampler in ("compound-poisson", "blocked", "collapsed", "fully-collapsed")
)
FAST_LAWS = "distribution/fast"
REF_LAWS = "distribution/ref"
CONDITIONALS = "conditional/ref"
KERNELS = "kernel/fast"
FITTING = "fitting/fast"
