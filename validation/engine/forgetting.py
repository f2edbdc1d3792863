"""Judges a check whose chains come from a distant start.

Such a check also flags a right sampler that mixes slowly. So it fails only if chains that start in
the posterior leave it. Otherwise the burn-in is lengthened, and what is still off is inconclusive.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..runtime.deadline import OutOfTime
from ..runtime.heartbeat import now_doing
from .outcome import FAIL, INCONCLUSIVE, PASS, Outcome
from .sequential import GLARING, Probe, Run, adjusted_p, judge, with_detectable

LONGER = (4, 16)
_CLEAR_Z = 8.0
_CLEARED_Z = 3.0


def _at_a_longer_burn_in(probes: Sequence[Probe], found: Outcome, size: int, run: Run) -> Outcome:
    """The suspect's probe gets the size at which its effect, if unchanged, would be clear."""
    screens = []
    n = 0
    for probe in sorted(probes, key=lambda probe: probe.name != found.setting):
        suspected = probe.name == found.setting
        evidence = probe.evidence(size if suspected else probe.size, run.rng(probe.name))
        screens.append((probe, evidence))
        n += evidence.n
        if suspected:
            index = list(evidence.names).index(str(found.statistic))
            if abs(evidence.z[index]) > _CLEARED_Z:
                return Outcome(INCONCLUSIVE, n)
        if adjusted_p(evidence, len(probes)).min() < GLARING:
            return Outcome(INCONCLUSIVE, n)
    p_value = min(1.0, *(float(adjusted_p(one, len(probes)).min()) for _, one in screens))
    return with_detectable(Outcome(PASS, n, p_value), screens)


def judge_from_a_start(
    probes_at: Callable[[int], Sequence[Probe]],
    burn_in: int,
    control: Callable[[str], Probe],
    run: Run,
) -> Outcome:
    """`probes_at` takes a burn-in. `control` gives the invariance test of a setting."""
    probes = probes_at(burn_in)
    found = judge(probes, run)
    if found.verdict == PASS:
        return found
    try:
        return _explained(found, probes, probes_at, burn_in, control, run)
    except OutOfTime:
        cause = "The time ran out before slow mixing was told from a fault. Raise the budget"
        return replace(found, verdict=INCONCLUSIVE, detail=f"{found.detail}. {cause}")


def _explained(
    found: Outcome,
    probes: Sequence[Probe],
    probes_at: Callable[[int], Sequence[Probe]],
    burn_in: int,
    control: Callable[[str], Probe],
    run: Run,
) -> Outcome:
    assert found.setting and found.z
    in_place = judge([control(found.setting)], replace(run, level="quick").within("control"))
    n = found.n + in_place.n
    tried = burn_in
    if in_place.verdict == FAIL:
        cause = "Slow mixing is not the cause: chains that start in the posterior leave it"
        return replace(found, verdict=FAIL, n=n, detail=f"{found.detail}. {cause}")
    usual = next(probe.size for probe in probes if probe.name == found.setting)
    most = max(4 * found.decisive_n, usual)
    size = int(np.clip(found.decisive_n * (_CLEAR_Z / found.z) ** 2, usual, most))
    factors = LONGER if in_place.verdict == PASS else ()
    for factor in factors:
        if factor > LONGER[0] and size > 3 * usual:  # a slight effect of the start is gone by now
            break
        tried = factor * burn_in
        now_doing(f"trying a burn-in of {tried:,}")
        longer = _at_a_longer_burn_in(probes_at(tried), found, size, run.within("burn-in", tried))
        n += longer.n
        if longer.verdict == PASS:
            detail = (
                f"it mixes slowly: a burn-in of {burn_in:,} is too short, and {tried:,} is enough. "
                f"Set burn_in to {tried:,}"
            )
            return replace(longer, n=n, detail=detail, noteworthy=True)
    detail = (
        f"{found.detail}. Chains have not forgotten their start after a burn-in of {tried:,}. The "
        "sampler mixes slowly, or cannot reach part of the posterior. Raise burn_in"
    )
    return replace(found, verdict=INCONCLUSIVE, n=n, detail=detail)
