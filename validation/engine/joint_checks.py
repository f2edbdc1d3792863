"""The tests of the joint distribution, as checks of any target."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from .check import Check, sampled_check
from .evidence import Evidence
from .forgetting import judge_from_a_start
from .invariance import Entrant, invariance_of_each
from .localisation import localise
from .outcome import FAIL, Outcome
from .probes import calibration_probe, geweke_probe, invariance_probe
from .sequential import Probe, Run, judge
from .target import Setting, Target


def invariance_probes(target: Target) -> list[Probe]:
    return [invariance_probe(setting) for setting in target.invariance_settings()]


def _invariance_check(name: str, target: Target, probes: Callable[[], list[Probe]]) -> Check:
    def test(run: Run) -> Outcome:
        outcome = judge(probes(), run)
        return localise(target, outcome, run) if outcome.verdict == FAIL else outcome

    return Check(name, test, cost=10.0, probes=probes)


def invariance_check(name: str, target: Target) -> Check:
    return _invariance_check(name, target, partial(invariance_probes, target))


def _draws_of(setting: Setting) -> tuple[str, str | None]:
    return setting.name, setting.source.name if setting.source else None


def _shared_screen(
    family: str, targets: Mapping[str, Target], name: str, own: Setting, n: int, run: Run
) -> Evidence:
    """The first check to reach a setting screens it for all of its company that have its source."""
    source = own.source
    assert source
    shared = run.of(family).within(source.name, n)

    def screen_all() -> dict[str, Evidence | Exception]:
        entrants = {}
        for other in {name, *run.company.ids}:
            for setting in targets[other].invariance_settings():
                if _draws_of(setting) == _draws_of(own):
                    n_sweeps = sum(setting.rounds)
                    entrants[other] = Entrant(setting.problem, n_sweeps, run.of(other).rng())
        return invariance_of_each(source.problem, entrants, n, shared.rng())

    found = run.company.once(shared.path, screen_all)[name]
    if isinstance(found, Exception):
        raise found
    return found


def invariance_family(family: str, targets: Mapping[str, Target]) -> Iterator[Check]:
    """The check of each target, by its id. Their screens share the draws of their `Source`s.

    A suspect is followed up on draws of its own.
    """

    def probes(name: str) -> list[Probe]:
        found = []
        for setting in targets[name].invariance_settings():
            screen = partial(_shared_screen, family, targets, name, setting)
            found.append(replace(invariance_probe(setting), shared=screen))
        return found

    for name, target in targets.items():
        yield replace(_invariance_check(name, target, partial(probes, name)), family=family)


def geweke_check(name: str, target: Target) -> Check:
    def probes() -> list[Probe]:
        return [geweke_probe(setting) for setting in target.geweke_settings()]

    return replace(sampled_check(name, probes, cost=3.0), spare=True)


def check_from_a_start(
    name: str, target: Target, probes_at: Callable[[int], Sequence[Probe]]
) -> Check:
    """Of chains that must first forget where they began. `probes_at` takes the burn-in."""
    check = replace(sampled_check(name, partial(probes_at, target.burn_in), cost=3.0), spare=True)
    if not target.may_mix_slowly:
        return check

    def control(setting: str) -> Probe:
        return next(probe for probe in invariance_probes(target) if probe.name == setting)

    return replace(check, test=partial(judge_from_a_start, probes_at, target.burn_in, control))


def calibration_check(name: str, target: Target) -> Check:
    def probes_at(burn_in: int) -> list[Probe]:
        return [calibration_probe(setting, burn_in) for setting in target.calibration_settings()]

    return check_from_a_start(name, target, probes_at)
