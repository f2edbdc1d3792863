"""Seeded faults in the start of a fit, and in the numbers that it gives its user."""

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
    Fault(
        place="reach/fast",
        name="start-on-one-factor",
        kind="a bad start",
        culprits=("start",),
        edit=Edit("fitting.fit:Fit.start", old="settings.starting_factors(number)", new="1"),
    ),
    Fault(
        place="reach/fast",
        name="warm-up-holds-a-large-mass",
        kind="a bad start",
        culprits=("start",),
        edit=Edit("fitting.warm_up:_held", old="_MASS /", new="500 * _MASS /"),
    ),
]
