"""Seeded faults in the numbers that a fit gives its user."""

from ..subjects.fault import Fault
from ..subjects.mutation import Edit

FAULTS = [
    Fault(
        place="fitting/fast",
        name="held-out-tokens-trained-on",
        kind="the numbers that users read",
        culprits=("fit",),
        edit=Edit("fitting.fit:Fit.start", old="*halves", new="data, halves[1]"),
    ),
    Fault(
        place="fitting/fast",
        name="pfa-scored-as-negative-binomial",
        kind="the numbers that users read",
        culprits=("transform",),
        edit=Edit("fitting.scoring:score", old="settings.model.has_c", new="True"),
    ),
]
