"""The tests of the joint distribution, as checks of any target."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from .check import Check, sampled_check
from .forgetting import judge_from_a_start
from .localisation import localise
from .outcome import FAIL, Outcome
from .probes import calibration_probe, geweke_probe, invariance_probe
from .sequential import Probe, Run, judge
from .target import Target


def invariance_probes(target: Target) -> list[Probe]:
    return [invariance_probe(setting) for setting in target.invariance_settings()]


def invariance_check(name: str, target: Target) -> Check:
    probes = partial(invariance_probes, target)

    def test(run: Run) -> Outcome:
        outcome = judge(probes(), run)
        return localise(target, outcome, run) if outcome.verdict == FAIL else outcome

    return Check(name, test, cost=10.0, probes=probes)


def geweke_check(name: str, target: Target) -> Check:
    def probes() -> list[Probe]:
        return [geweke_probe(setting) for setting in target.geweke_settings()]

    return sampled_check(name, probes, cost=3.0)


def check_from_a_start(
    name: str, target: Target, probes_at: Callable[[int], Sequence[Probe]]
) -> Check:
    """Of chains that must first forget where they began. `probes_at` takes the burn-in."""
    check = sampled_check(name, partial(probes_at, target.burn_in), cost=3.0)
    if not target.may_mix_slowly:
        return check

    def control(setting: str) -> Probe:
        return next(probe for probe in invariance_probes(target) if probe.name == setting)

    return replace(check, test=partial(judge_from_a_start, probes_at, target.burn_in, control))


def calibration_check(name: str, target: Target) -> Check:
    def probes_at(burn_in: int) -> list[Probe]:
        return [calibration_probe(setting, burn_in) for setting in target.calibration_settings()]

    return check_from_a_start(name, target, probes_at)
