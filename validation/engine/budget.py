"""How often a set of checks withholds its pass from right code. docs/checks.md derives it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from .check import Check
from .sequential import CONFIRMATION_LEVEL, CONFIRMATIONS, ROUNDS, SCREEN_LEVEL, STAGES

GATE_FALSE_ALARMS = 1e-4

# Some p-values are asymptotic. The bound holds even if they are this many times too small.
_MARGIN = 3
# Allows for the stages that neither convict nor clear.
_DOUBTFUL_STAGES = 1.1
_FAILS = _DOUBTFUL_STAGES * SCREEN_LEVEL * _MARGIN ** (1 + CONFIRMATIONS)
_STAYS_IN_DOUBT = SCREEN_LEVEL * math.prod(clearing for _, clearing in STAGES)


def false_alarms(checks: Iterable[Check], level: str) -> float:
    """A bound on the chance that one of the checks does not pass on right code."""
    total = 0.0
    for check in checks:
        total += check.false_alarms
        if check.statistical:
            in_a_round = _FAILS * check.confirmation**CONFIRMATIONS + _STAYS_IN_DOUBT
            total += len(ROUNDS[level]) * in_a_round
    return total


def within_budget(checks: Sequence[Check]) -> list[Check]:
    """The checks, with a level of conviction at which all of them together keep the gate's bound.

    The level follows from the whole catalogue, at the full level, so that neither `--only` nor
    `--level` changes what a round finds.
    """
    n_rounds = len(ROUNDS["full"]) * sum(check.statistical for check in checks)
    left = GATE_FALSE_ALARMS - sum(check.false_alarms for check in checks)
    share = left / max(n_rounds, 1) - _STAYS_IN_DOUBT
    if share <= 0:
        raise ValueError(f"{len(checks):,} checks cannot keep a bound of {GATE_FALSE_ALARMS:g}")
    confirmation = min(CONFIRMATION_LEVEL, (share / _FAILS) ** (1 / CONFIRMATIONS))
    return [replace(check, confirmation=confirmation) for check in checks]
