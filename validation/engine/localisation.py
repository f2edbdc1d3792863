"""After a failure, tests each update alone on draws from the joint, and names the culprit."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ..runtime.deadline import OutOfTime
from ..runtime.heartbeat import now_doing
from .outcome import FAIL, Outcome
from .probes import invariance_probe
from .sequential import Run, judge
from .target import Setting, Target

ORDER = "order"
_CLEAR_Z = 12.0
_FEWEST = 4000


def _sizes(setting: Setting, failure: Outcome) -> list[int]:
    """The sample size at which the failure would be clear, then more if that is cheap."""
    assert failure.z is not None
    sweeps_are_costly = setting.n_fresh > 0
    looks = failure.decisive_n * (len(setting.rounds) if sweeps_are_costly else 1)
    clear = looks * (_CLEAR_Z / max(abs(failure.z), 4.0)) ** 2
    size = int(min(max(clear, _FEWEST), 1.5 * looks))
    sizes = [size]
    if 2 * size <= setting.size:
        sizes.append(4 * size)
    if sweeps_are_costly and size >= _FEWEST:
        # One update shows its fault far sooner than a sweep does, which saves minutes.
        sizes.insert(0, size // 5)
    return sizes


def fails_alone(name: str, alone: Setting, n: int, run: Run) -> bool:
    now_doing(f"testing the update {name} alone, on {n:,} draws")
    probe = invariance_probe(replace(alone, size=n))
    own = replace(run, level="quick").within("update", name, n)
    return judge([probe], own).verdict == FAIL


def first_culprits(target: Target, failure: Outcome, run: Run) -> tuple[list[str], int]:
    """The updates that fail alone, at the first size at which any does; and the last size tried."""
    setting = next(one for one in target.invariance_settings() if one.name == failure.setting)
    updates = target.update_settings(setting.name)
    for n in _sizes(setting, failure):
        culprits = [name for name, alone in updates.items() if fails_alone(name, alone, n, run)]
        if culprits:
            break
    return culprits, n


def blaming(failure: Outcome, updates: Sequence[str]) -> Outcome:
    detail = f"{failure.detail}. At fault: the update of {' and of '.join(updates)}"
    return replace(failure, detail=detail, culprits=tuple(updates))


def unblamed_for_lack_of_time(failure: Outcome) -> Outcome:
    return replace(failure, detail=f"{failure.detail}. The budget left no time to name the update")


def localise(target: Target, failure: Outcome, run: Run) -> Outcome:
    """The failure of an invariance test, with its culprits if the target names its updates."""
    assert failure.setting
    if not target.update_settings(failure.setting):
        return failure
    try:
        culprits, n = first_culprits(target, failure, run)
    except OutOfTime:
        return unblamed_for_lack_of_time(failure)
    if culprits:
        return blaming(failure, culprits)
    if run.seconds < math.inf:  # the samples may have been cut, and then clear no update
        return unblamed_for_lack_of_time(failure)
    detail = (
        f"{failure.detail}. Each update passes alone (n = {n:,}), so their order is probably at "
        "fault"
    )
    return replace(failure, detail=detail, culprits=(ORDER,))
