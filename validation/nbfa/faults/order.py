"""Seeded faults in the order of a sweep. Each update is right, and their list is not."""

from ..subjects.fault import CONTROL, Fault
from ..subjects.mutation import Edit

FAULTS = [
    Fault(
        place="gnbp-dcmlda/compound-poisson/fast",
        name="gamma0-after-r",
        kind="a wrong order",
        culprits=("order",),
        edit=Edit(
            "dcmlda.compound_poisson:SWEEP",
            old="shared.sample_gamma0, shared.sample_r,",
            new="shared.sample_r, shared.sample_gamma0,",
        ),
    ),
    Fault(
        place="gnbp-dcmlda/fully-collapsed/fast",
        name="p-from-void-weights",
        kind="stale values",
        culprits=("order",),
        edit=Edit(
            "dcmlda.fully_collapsed:SWEEP",
            old="shared.sample_gamma0, shared.sample_r_and_r_star, shared.sample_p,",
            new="shared.sample_p, shared.sample_gamma0, shared.sample_r_and_r_star,",
        ),
    ),
    Fault(
        place="gnbp-dcmlda/fully-collapsed/fast",
        name="c0-from-void-weights",
        kind="found in published code",
        culprits=("order",),
        edit=Edit(
            "dcmlda.fully_collapsed:SWEEP",
            old="shared.sample_r_and_r_star, shared.sample_p, shared.sample_c0,",
            new="shared.sample_c0, shared.sample_r_and_r_star, shared.sample_p,",
        ),
    ),
    Fault(
        place="hgnbp-nbfa/blocked/fast",
        name="eta-after-phi",
        kind="a wrong order",
        culprits=("order",),
        edit=Edit(
            "hgnbp.blocked:SWEEP",
            old="shared.sample_eta, shared.sample_phi,",
            new="shared.sample_phi, shared.sample_eta,",
        ),
    ),
    Fault(
        place="hgnbp-nbfa/collapsed/fast",
        name="stale-theta-total",
        kind="stale values",
        culprits=("order",),
        edit=Edit(
            "hgnbp.collapsed:SWEEP",
            old="own.sample_seats, own.sample_theta_total, own.sample_p,",
            new="own.sample_seats, own.sample_p,",
        ),
    ),
    Fault(
        place="hgnbp-nbfa/compound-poisson/fast",
        name="printed-order",
        kind="stale values",
        culprits=("order",),
        edit=Edit("hgnbp.compound_poisson:step", old="SWEEP", new="PRINTED_SWEEP"),
    ),
    Fault(
        place="gnbp-pfa/blocked/fast",
        name="p-after-theta",
        kind="a wrong order",
        culprits=("order",),
        edit=Edit(
            "pfa.blocked:SWEEP", old="own.sample_theta,", new="own.sample_theta, shared.sample_p,"
        ),
    ),
    Fault(
        place="gnbp-pfa/collapsed/fast",
        name="p-between-gamma0-and-r",
        kind="a wrong order",
        culprits=("order",),
        edit=Edit(
            "pfa.collapsed:SWEEP",
            old=(
                "shared.sample_p, shared.sample_c0, shared.sample_top_tables, shared.sample_gamma0,"
            ),
            new=(
                "shared.sample_c0, shared.sample_top_tables, shared.sample_gamma0, shared.sample_p,"
            ),
        ),
    ),
    Fault(
        place="gnbp-pfa/collapsed/fast",
        name="eta-frozen",
        kind="a frozen block",
        culprits=("eta",),
        edit=Edit("pfa.collapsed:SWEEP", old="shared.sample_eta,", new=""),
    ),
    Fault(
        place="hgnbp-nbfa/blocked/ref",
        name="printed-order",
        kind="stale values",
        culprits=("order",),
        edit=Edit(
            "hgnbp.blocked:SWEEP",
            old="shared.sample_c0, shared.sample_top_tables, own.sample_gamma0,",
            new="shared.sample_top_tables, own.sample_gamma0, shared.sample_c0,",
        ),
    ),
    # Given Θ and G, p and c are independent, so their updates commute.
    Fault(
        place="hgnbp-nbfa/compound-poisson/fast",
        name="c-before-p",
        kind=CONTROL,
        culprits=(),
        edit=Edit(
            "hgnbp.compound_poisson:SWEEP",
            old="own.sample_p, own.sample_c,",
            new="own.sample_c, own.sample_p,",
        ),
    ),
    # A Gibbs update applied twice is the same kernel as applied once.
    Fault(
        place="gnbp-pfa/collapsed/fast",
        name="c0-twice",
        kind=CONTROL,
        culprits=(),
        edit=Edit(
            "pfa.collapsed:SWEEP",
            old="shared.sample_c0,",
            new="shared.sample_c0, shared.sample_c0,",
        ),
    ),
]
