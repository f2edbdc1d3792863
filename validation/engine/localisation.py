"""After a failure, tests each update alone on draws from the joint, and names the culprit."""

from dataclasses import replace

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


def localise(target: Target, failure: Outcome, run: Run) -> Outcome:
    """The failure of an invariance test, with its culprits if the target names its updates."""
    setting = next(one for one in target.invariance_settings() if one.name == failure.setting)
    updates = target.update_settings(setting.name)
    if not updates:
        return failure
    for n in _sizes(setting, failure):
        culprits = []
        for name, alone in updates.items():
            probe = invariance_probe(replace(alone, size=n))
            own = replace(run, level="quick").within("update", name, n)
            if judge([probe], own).verdict == FAIL:
                culprits.append(name)
        if culprits:
            detail = f"{failure.detail}. At fault: the update of {' and of '.join(culprits)}"
            return replace(failure, detail=detail, culprits=tuple(culprits))
    detail = (
        f"{failure.detail}. Each update passes alone (n = {n:,}), so their order is probably at "
        "fault"
    )
    return replace(failure, detail=detail, culprits=(ORDER,))
