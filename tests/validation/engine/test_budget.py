"""The gate's bound on false alarms holds for a catalogue of any length."""

import pytest

from nbfa_validation.engine.budget import GATE_FALSE_ALARMS, false_alarms, within_budget
from nbfa_validation.engine.check import Check
from nbfa_validation.engine.outcome import Outcome
from nbfa_validation.engine.sequential import CONFIRMATION_LEVEL


def catalogue(n, **options):
    """Each check reports the p-value at which it was told to convict."""
    return [
        Check(f"check/{i}", lambda run: Outcome("pass", p_value=run.levels[0]), **options)
        for i in range(n)
    ]


@pytest.mark.parametrize("n", [300, 1000, 20_000])
def test_a_long_catalogue_convicts_at_a_lower_level_and_spends_the_whole_bound(n):
    assert false_alarms(catalogue(n), "full") > GATE_FALSE_ALARMS
    checks = within_budget(catalogue(n))
    assert false_alarms(checks, "full") == pytest.approx(GATE_FALSE_ALARMS)
    assert checks[0].run("quick", 0).p_value == checks[0].confirmation < CONFIRMATION_LEVEL


def test_a_short_catalogue_keeps_the_usual_level():
    assert within_budget(catalogue(5))[0].confirmation == CONFIRMATION_LEVEL


def test_checks_with_their_own_chance_leave_less_for_the_others():
    own = catalogue(10, statistical=False, false_alarms=5e-6)
    checks = within_budget([*own, *catalogue(300)])
    assert false_alarms(checks[10:], "full") == pytest.approx(GATE_FALSE_ALARMS / 2)


def test_a_catalogue_that_cannot_keep_the_bound_is_refused():
    with pytest.raises(ValueError, match="cannot keep a bound"):
        within_budget(catalogue(2, false_alarms=GATE_FALSE_ALARMS))
