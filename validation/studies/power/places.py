"""Where faults are seeded: the ends of check ids."""

H_CP, H_BLOCKED, H_COLLAPSED = (
    f"hgnbp-nbfa/{sampler}/fast" for sampler in ("compound-poisson", "blocked", "collapsed")
)
H_FOCUSED = "hgnbp-nbfa/focused/fast"
P_BLOCKED, P_COLLAPSED = "gnbp-pfa/blocked/fast", "gnbp-pfa/collapsed/fast"
D_CP, D_BLOCKED, D_COLLAPSED, D_FULLY = (
    f"gnbp-dcmlda/{sampler}/fast"
    for sampler in ("compound-poisson", "blocked", "collapsed", "fully-collapsed")
)
FAST_LAWS, REF_LAWS, CONDITIONALS = "distribution/fast", "distribution/ref", "conditional/ref"
KERNELS, FITTING = "kernel/fast", "fitting/fast"
