"""Every seeded fault. One that the gate misses stays here.

A fault may leave only with a proof that it keeps the posterior, and then it joins the controls.
"""

from ..subjects.fault import CONTROL
from ..updates.laws import UPDATE_FAULTS
from . import distributions, fitting, kernels, large_counts, order

_SEEDED = [
    *UPDATE_FAULTS,
    *order.FAULTS,
    *distributions.FAULTS,
    *kernels.FAULTS,
    *large_counts.FAULTS,
    *fitting.FAULTS,
]
FAULTS = [fault for fault in _SEEDED if fault.kind != CONTROL]
CONTROLS = [fault for fault in _SEEDED if fault.kind == CONTROL]
