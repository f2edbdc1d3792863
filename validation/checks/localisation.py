"""After a failure, tests each update alone on draws from the joint, and names the culprit."""

from dataclasses import replace
from functools import partial

from nbfa_ref import ExactTail
from nbfa_ref.declarations import UPDATES, Update

from ..joint.regimes import Regime
from ..mcmc_tests.chains import Chains
from ..mcmc_tests.invariance import invariance
from ..mcmc_tests.outcome import FAIL, Outcome
from ..mcmc_tests.sequential import Probe, Run, judge
from ..subjects.problem import NBFAProblem
from ..subjects.subject import Subject

ORDER = "order"
_CLEAR_Z = 12.0
_FEWEST = 4000


def invariance_probe(subject: Subject, regime: Regime, rounds: tuple[int, ...], n: int) -> Probe:
    problem = NBFAProblem(subject, regime)
    if not subject.budget.rounds:
        return Probe(regime.name, n, partial(invariance, problem, sum(rounds)), subject.allowance)
    n_fresh = 1 if regime.totals else 2 * len(rounds)  # a draw with given totals is costly too
    return Probe(regime.name, n, Chains(problem, rounds, n_fresh), subject.allowance)


def regime_of_update(update: Update, regime: Regime) -> Regime:
    """Which atoms are live depends on p, c and c0, so the list is stale after an update of one.

    Those updates do not depend on the truncation, so they are tested with every atom listed.
    """
    moves_threshold = "live" in update.outdates and "r" not in update.voids and regime.live_above
    return regime.under(ExactTail()) if moves_threshold else regime


def localise(subject: Subject, failure: Outcome, run: Run) -> Outcome:
    """Tries the sample size at which the failure would be clear, then more if that is cheap."""
    if not subject.updates or failure.z is None:
        advice = "Declare the subject's single `updates`, and the gate will name the one at fault"
        return replace(failure, detail=f"{failure.detail}. {advice}")
    regime = next(regime for regime in subject.regimes if regime.name == failure.setting)
    looks = failure.decisive_n * (len(subject.budget.rounds) or 1)
    clear = looks * (_CLEAR_Z / max(abs(failure.z), 4.0)) ** 2
    size = int(min(max(clear, _FEWEST), 1.5 * looks))
    sizes = (size, 4 * size) if 2 * size <= subject.budget.replicates_in(regime) else (size,)
    # One update shows its fault far sooner than a sweep does, and a slow subject gains minutes.
    for n in (size // 5, *sizes) if subject.budget.rounds and size >= _FEWEST else sizes:
        culprits = []
        for name, update in subject.updates.items():
            probe = invariance_probe(
                update, regime_of_update(UPDATES[subject.model][name], regime), (1,), n
            )
            own = replace(run, level="quick").within("update", name, n)
            if judge([probe], own).verdict == FAIL:
                culprits.append(name)
        if culprits:
            detail = f"{failure.detail}. At fault: the update of {' and of '.join(culprits)}"
            return replace(failure, detail=detail, culprits=tuple(culprits))
    detail = f"{failure.detail}. Each update passes alone (n = {n:,}), "
    detail += "so their order is probably at fault"
    return replace(failure, detail=detail, culprits=(ORDER,))
