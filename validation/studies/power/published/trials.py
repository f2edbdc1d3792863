"""The published faults against `verify_model`, and its power beside Gandy and Scott's method."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from nbfa_ref.types import Floats, Rng

from ....any_model.checks import ModelChecks
from ....engine.gate.plan import plan
from ....engine.gate.verdict import GateReport
from ....engine.outcome import FAIL
from ....engine.sequential import Run
from . import gandy_scott, geweke, grosse_duvenaud, modrak

RIGHT = "right"
EQUAL_STEPS = "equal-steps"
_SOURCES: dict[str, Any] = {
    "geweke": geweke,
    "gandy-scott": gandy_scott,
    "modrak": modrak,
    "grosse-duvenaud": grosse_duvenaud,
}
IDS = [f"{name}/{fault}" for name, source in _SOURCES.items() for fault in (RIGHT, *source.FAULTS)]
IDS += [f"{EQUAL_STEPS}/{fault}" for fault in (RIGHT, *gandy_scott.WIDER)]
# The gate names such a fault, but it cannot then judge the sampler.
INCONCLUSIVE_IDS = [f"geweke/{geweke.IN_THE_DATA}"]
MORE_SEEDS = 20  # for equal steps, where a run is short and a share is wanted
_THEIR_LEVEL = 1e-5
_LOW_EFFORT = 0.1
_THEIR_TESTS: dict[str, Any] = {
    "their two-sample test after 1 step": gandy_scott.two_sample_p,
    "after 5 steps": partial(gandy_scott.two_sample_p, length=5),
    "their rank test": gandy_scott.rank_p,
}


@dataclass(frozen=True)
class Runs:
    id: str
    n: int
    verdicts: dict[str, int]
    failed: dict[str, int]  # the runs that each of our checks, or each of their tests, failed
    steps: float = 0.0  # for equal steps: our mean in a run


def _at_the_defaults(name: str, level: str, seeds: range) -> Runs:
    source, fault = name.split("/")
    checks = ModelChecks(_SOURCES[source].model(fault), reversible=source == "gandy-scott")
    verdicts = Counter[str]()
    failed = Counter[str]()
    for seed in seeds:
        report = plan(checks, GateReport(results=[], level=level, seed=seed)).run(None)
        verdicts[report.verdict] += 1
        failed.update(result.id for result in report.results if result.outcome.verdict == FAIL)
    return Runs(name, n=len(seeds), verdicts=dict(verdicts), failed=dict(failed))


def _at_equal_steps(name: str, seeds: range) -> Runs:
    """Their first stage gets the steps of our screen and of our pilot."""
    fault = name.split("/")[1]
    n_steps = 0
    model = gandy_scott.model(fault)

    def counted(theta: Floats, y: Floats, rng: Rng) -> Any:
        nonlocal n_steps
        n_steps += len(y)
        return model.sweep(theta, y, rng)

    checks = ModelChecks(
        replace(model, sweep=counted, data_given=None), effort=_LOW_EFFORT, false_alarm=_THEIR_LEVEL
    )
    verdicts = Counter[str]()
    failed = Counter[str]()
    first_stage = checks.screen_steps
    for seed in seeds:
        empty = GateReport(results=[], level="quick", seed=seed, only=["invariance"])
        report = plan(checks, empty).run(None)
        verdicts[report.verdict] += 1
        for label, test in _THEIR_TESTS.items():
            rng = Run("quick", seed).rng(name, label)
            fails = gandy_scott.their_method_fails(test, fault, first_stage, _THEIR_LEVEL, rng)
            failed[label] += int(fails)
    return Runs(
        name, n=len(seeds), verdicts=dict(verdicts), failed=dict(failed), steps=n_steps / len(seeds)
    )


def try_published(level: str, seed: int, repeats: int, name: str) -> Runs:
    if name.startswith(EQUAL_STEPS):
        return _at_equal_steps(name, range(seed, seed + repeats * MORE_SEEDS))
    return _at_the_defaults(name, level, range(seed, seed + repeats))
