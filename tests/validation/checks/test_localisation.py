from functools import partial

import pytest

from nbfa_validation.engine.invariance import invariance
from nbfa_validation.engine.sequential import Part, Run, judge
from nbfa_validation.joint.problem import NBFAProblem
from nbfa_validation.models import SAMPLERS, Backend
from nbfa_validation.subjects.builtin import builtin_subject


@pytest.mark.parametrize(("model", "sampler"), [(m, s) for m in SAMPLERS for s in SAMPLERS[m]])
def test_a_correct_update_is_never_blamed(model, sampler):
    """Each update keeps the joint law of the parts that it does not marginalise."""
    subject = builtin_subject(Backend.named("fast"), model, sampler)
    for name, update in subject.updates.items():
        parts = [
            Part(regime.name, 4000, partial(invariance, NBFAProblem(update, regime), 1))
            for regime in subject.varied_regimes
        ]
        outcome = judge(parts, Run("quick", 0, (name,)))
        assert outcome.verdict == "pass", f"{name}: {outcome.detail}"
