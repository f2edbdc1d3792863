from functools import partial

import pytest

from nbfa_ref.declarations import SAMPLERS, UPDATES
from nbfa_validation.engine.invariance import invariance
from nbfa_validation.engine.sequential import Probe, Run, judge
from nbfa_validation.nbfa.subjects.backend import Backend
from nbfa_validation.nbfa.subjects.builtin import builtin_subject
from nbfa_validation.nbfa.subjects.problem import NBFAProblem
from nbfa_validation.nbfa.subjects.target import regime_of_update


@pytest.mark.parametrize(("model", "sampler"), [(m, s) for m in SAMPLERS for s in SAMPLERS[m]])
def test_a_correct_update_is_never_blamed(model, sampler):
    """Each update keeps the joint law of the parts that it does not marginalise."""
    subject = builtin_subject(Backend.named("fast"), model, sampler)
    for name, update in subject.updates.items():
        probes = [
            Probe(
                regime.name,
                4000,
                partial(
                    invariance,
                    NBFAProblem(update, regime_of_update(UPDATES[subject.model][name], regime)),
                    1,
                ),
            )
            for regime in (subject.regimes[0], *subject.varied_regimes)
        ]
        outcome = judge(probes, Run("quick", 0, (name,)))
        assert outcome.verdict == "pass", f"{name}: {outcome.detail}"
