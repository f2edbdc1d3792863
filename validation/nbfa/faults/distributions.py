"""Seeded faults in the distributions of either back end."""

from ..subjects.fault import Fault
from ..subjects.mutation import Edit

FAULTS = [
    Fault(
        place="distribution/fast",
        name="nb-odds-lose-complement",
        kind="p for 1 − p",
        culprits=("nb",),
        edit=Edit("distributions:NB.draw", old="log_rate - self.p.log_complement", new="log_rate"),
    ),
    Fault(
        place="distribution/fast",
        name="crp-off-by-one",
        kind="CRT off by one",
        culprits=("crp", "dir-cat", "dir-mult"),
        edit=Edit(
            "kernels.laws:urn_sequences", old="(i + total_weight", new="(i + 1 + total_weight"
        ),
    ),
    Fault(
        place="distribution/fast",
        name="beta-ceiling",
        kind="clipping",
        culprits=("beta",),
        edit=Edit(
            "standard:Beta.draw",
            old="-softplus.reshape(batch)",
            new="-np.minimum(softplus, 36.0).reshape(batch)",
        ),
    ),
    Fault(
        place="distribution/fast",
        name="gamma-floor",
        kind="clipping",
        culprits=("gamma",),
        edit=Edit(
            "standard:Gamma.draw",
            old="draws /= self.rate",
            new="draws = np.maximum(draws, 2.2e-16) / self.rate",
        ),
    ),
    Fault(
        place="distribution/ref",
        name="stirling-recurrence",
        kind="CRT off by one",
        culprits=("crt", "poisson-logarithmic", "sum-log"),
        edit=Edit("combinatorics:log_stirling", old="xlogy(1, m)", new="xlogy(1, m + 1)"),
    ),
    Fault(
        place="distribution/ref",
        name="crt-first-customer-may-not-sit",
        kind="CRT off by one",
        culprits=("crt",),
        edit=Edit("distributions:CRT.draw", old="(already_seated == 0) | ", new=""),
    ),
]
