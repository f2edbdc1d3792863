"""Seeded faults in the shortcuts for large counts: runs, binomials, crowds and the short list."""

from ..subjects.fault import Fault
from ..subjects.mutation import Edit

FAULTS = [
    Fault(
        place="kernel/fast",
        name="doubt-always-opens-a-table",
        kind="large counts",
        culprits=("crt",),
        edit=Edit("kernels.draws:_tables_of_run", old="uniform(stream) * width <", new="0 <"),
    ),
    Fault(
        place="kernel/fast",
        name="customer-in-doubt-counted-twice",
        kind="large counts",
        culprits=("crt",),
        edit=Edit("kernels.draws:_tables_of_run", old="n_alike -= 1", new="pass"),
    ),
    Fault(
        place="kernel/fast",
        name="run-forgets-its-doubts",
        kind="large counts",
        culprits=("crt",),
        edit=Edit("kernels.draws:_tables_of_run", old="low / (1.0 - width)", new="low"),
    ),
    Fault(
        place="kernel/fast",
        name="runs-in-32-bits",
        kind="large counts",
        culprits=("crt",),
        edit=Edit("kernels.draws:crt", old="while seated < n", new="while seated < min(n, 2**31)"),
    ),
    Fault(
        place="kernel/fast",
        name="vector-asks-one-too-many",
        kind="large counts",
        culprits=("crt",),
        edit=Edit(
            "kernels.draws:_tables_of_pairs", old="n_pairs - done,", new="n_pairs - done + 1,"
        ),
    ),
    Fault(
        place="kernel/fast",
        name="pair-opens-too-seldom",
        kind="large counts",
        culprits=("crt", "tables"),
        edit=Edit(
            "kernels.draws:_tables_of_pairs", old="(weight + 1 + seated)", new="(weight + seated)"
        ),
    ),
    Fault(
        place="kernel/fast",
        name="binomial-hat-too-low",
        kind="large counts",
        culprits=("hat", "binomial"),
        edit=Edit("kernels.binomials:hat_of", old="2.83", new="2.8"),
    ),
    Fault(
        place="kernel/fast",
        name="binomial-squeeze-too-wide",
        kind="large counts",
        culprits=("hat", "binomial"),
        edit=Edit("kernels.binomials:hat_of", old="0.92 - 4.2 / b", new="0.92"),
    ),
    Fault(
        place="kernel/fast",
        name="stirling-series-from-one",
        kind="large counts",
        culprits=("hat",),
        edit=Edit("kernels.binomials:_LEAST_FOR_SERIES", old="16.0", new="1.0"),
    ),
    Fault(
        place="kernel/fast",
        name="inversion-has-one-trial-less",
        kind="large counts",
        culprits=("binomial", "crt"),
        edit=Edit("kernels.binomials:_by_inversion", old="n - k + 1", new="n - k"),
    ),
    Fault(
        place="hgnbp-nbfa/compound-poisson/fast",
        name="run-opens-no-sure-table",
        kind="large counts",
        culprits=("tables", "top_tables", "gamma0", "eta"),
        edit=Edit("kernels.draws:_tables_of_run", old="binomial(n_alike,", new="binomial(0,"),
    ),
    Fault(
        place="hgnbp-nbfa/compound-poisson/fast",
        name="heavy-share-of-the-whole",
        kind="large counts",
        culprits=("tables",),
        edit=Edit(
            "kernels.crowds:_deal_to_heavy",
            old="crowd.chances[i] /= rest",
            new="crowd.chances[i] /= rest + (i > 0) * crowd.chances[0]",
        ),
    ),
    Fault(
        place="kernel/fast",
        name="light-weights-forgotten",
        kind="large counts",
        culprits=("crowds",),
        edit=Edit("kernels.crowds:_deal_to_heavy", old="rest = light", new="rest = 0.99 * light"),
    ),
    Fault(
        place="kernel/fast",
        name="heavy-takes-its-mean",
        kind="large counts",
        culprits=("crowds",),
        edit=Edit(
            "kernels.crowds:_deal_to_heavy",
            old="binomial(trials, crowd.chances[i], stream)",
            new="int(trials * crowd.chances[i] + 0.5)",
        ),
    ),
    Fault(
        place="kernel/fast",
        name="look-up-in-16-vectors",
        kind="large counts",
        culprits=("crowds",),
        edit=Edit(
            "kernels.crowds:_look_up",
            old="range(LANES, n, LANES)",
            new="range(LANES, min(n, LANES**2), LANES)",
        ),
    ),
    Fault(
        place="hgnbp-nbfa/compound-poisson/fast",
        name="crowd-listed-as-one-table",
        kind="live atoms",
        culprits=("tables", "r"),
        edit=Edit("kernels.dealing:_list_crowd", old="counts[k], total", new="1, total"),
    ),
    Fault(
        place="kernel/fast",
        name="missed-atoms-stay-unlisted",
        kind="live atoms",
        culprits=("listing",),
        edit=Edit("common.tables:redraw_tables", old="if not len(missed):", new="if True:"),
    ),
    Fault(
        place="kernel/fast",
        name="second-deal-with-new-numbers",
        kind="live atoms",
        culprits=("listing",),
        edit=Edit("common.tables:redraw_tables", old="watched, same_rng", new="watched, rng"),
    ),
    Fault(
        place="kernel/fast",
        name="bound-counts-every-table",
        kind="live atoms",
        culprits=("listing",),
        edit=Edit(
            "kernels.listing:may_be_small",
            old="r[k] * math.log1p((tables - 1) / (r[k] + 1))",
            new="tables - 1",
        ),
    ),
]
