"""The studies of `nbfa power`, each as tasks and a summary of their results."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from ...engine.audit.ledger import FALSE_ALARMS_PER_UPDATE
from ...engine.outcome import FAIL, INCONCLUSIVE, PASS, Plot
from ...engine.sequential import ROUNDS
from ...nbfa.faults.catalogue import CONTROLS, FAULTS
from ...nbfa.subjects.fault import CONTROL
from .curves import CHANCES, SCALINGS, Curve, measure_curve
from .false_alarms import AUDITS, LEVELS, Tally, by_family, studied, tally_check
from .fault import Trial, try_fault
from .harmless import HARMLESS
from .mutant_gate import CAUGHT, CRASHED, SURVIVED, Fate, try_mutant
from .mutants import sample
from .published.trials import EQUAL_STEPS, IDS, RIGHT, Runs, try_published

LEAST_CAUGHT = {"quick": 0.9, "full": 1.0}
LEAST_LOCATED = 0.8
LEAST_MUTANTS_CAUGHT = 0.95
_NO_MUTANT = "Inconclusive: every mutant crashed or is harmless, so none tested the gate. Run more."
_NO_RUN = "Inconclusive: no selected sampler has a verdict that it must get. Select more."


@dataclass(frozen=True)
class Findings:
    headline: str
    rows: list[list[Any]]  # the first is the heading
    stored: dict[str, Any]
    notes: Sequence[str] = ()
    plots: Sequence[Plot] = ()
    details: Sequence[Sequence[Any]] = ()  # a second table
    met: bool = True
    doubt: str = ""  # why the study could not be judged, and the remedy

    @property
    def verdict(self) -> str:
        if not self.met:
            return FAIL
        return INCONCLUSIVE if self.doubt else PASS


@dataclass(frozen=True)
class Study:
    file: str
    tasks: Mapping[str, Any]
    work: Callable[[Any], Any]
    summarise: Callable[[list[Any]], Findings] = field(repr=False)


def _trial_json(trial: Trial) -> dict[str, Any]:
    return {
        "id": trial.fault.id,
        "kind": trial.fault.kind,
        "caught": trial.caught,
        "located": trial.located,
        "blamed": trial.blamed,
        "caught_by": [result.id for result in trial.failures],
        "detail": trial.first.detail if trial.first else "",
        "seconds": round(trial.seconds, 3),
    }


def _trial_row(trial: Trial) -> list[str]:
    caught_by = trial.failures[0].id.split("/")[0] if trial.failures else "nothing"
    detail = trial.first.detail if trial.first else trial.fault.kind
    return [trial.fault.id, caught_by, ", ".join(trial.blamed), detail]


def _faults(level: str, trials: list[Trial]) -> Findings:
    faults = [trial for trial in trials if trial.fault.kind != CONTROL]
    controls = [trial for trial in trials if trial.fault.kind == CONTROL]

    def counts(group: list[Trial]) -> list[int]:
        return [len(group), sum(t.caught for t in group), sum(t.located for t in group)]

    kinds = dict.fromkeys(trial.fault.kind for trial in faults)
    rows = [[kind, *counts([t for t in faults if t.fault.kind == kind])] for kind in kinds]
    (n, caught, located) = counts(faults)
    alarms = [t for t in controls if t.caught]
    notes = [f"Missed: {t.fault.id}" for t in faults if not t.caught]
    for trial in faults:
        if trial.caught and not trial.located:
            notes.append(
                f"Not traced: {trial.fault.id} (blamed {', '.join(trial.blamed) or 'nothing'})"
            )
    return Findings(
        f"Level {level} catches {caught} of {n} faults and traces {located}; "
        f"{len(controls) - len(alarms)} of {len(controls)} controls pass",
        [["kind", "faults", "caught", "traced"], *rows],
        {"faults": list(map(_trial_json, faults)), "controls": list(map(_trial_json, controls))},
        notes + [f"A control failed: {trial.fault.id}" for trial in alarms],
        details=[["fault", "caught by", "blamed", "finding"], *map(_trial_row, trials)],
        met=caught >= LEAST_CAUGHT[level] * n and located >= LEAST_LOCATED * n and not alarms,
    )


def _interval(successes: int, n: int) -> list[float]:
    """Exact, at 95%."""
    return list(map(float, stats.binomtest(successes, n).proportion_ci())) if n else [0.0, 1.0]


def _curve_plot(level: str, curve: Curve) -> Plot:
    epsilon = np.linspace(0, 1.5 * curve.epsilon("quick"), 61)
    real = [(100 * curve.epsilon(level, x), n / curve.runs) for x, n in curve.caught.items()]
    return Plot(
        f"{curve.scaling.update}, in {curve.scaling.place.removesuffix('/fast')}",
        f"error in {curve.scaling.parameter}, per cent",
        "chance that it is caught",
        list(100 * epsilon),
        {name: list(curve.power(name, epsilon)) for name in ROUNDS},
        dots={level: real},
    )


def _curve_json(curve: Curve) -> dict[str, Any]:
    return {
        "id": curve.scaling.id,
        "parameter": curve.scaling.parameter,
        "statistic": curve.statistic,
        "epsilon": {name: curve.epsilon(name) for name in ROUNDS},
        "runs": curve.runs,
        "caught": curve.caught.get(0.9, 0),
        "caught_at_half": curve.caught.get(0.5, 0),
    }


def _curves(level: str, curves: list[Curve]) -> Findings:
    runs = sum(curve.runs for curve in curves)
    found = []
    for chance in CHANCES:
        caught = sum(curve.caught.get(chance, 0) for curve in curves)
        low, high = _interval(caught, runs)
        found.append(
            f"At the ε predicted for a chance of {chance:.0%}, level {level} caught {caught} of "
            f"{runs} runs (95% interval {low:.0%} to {high:.0%})"
        )
    heading = ["update", *(f"ε, {x}" for x in ROUNDS), *(f"caught at {x:.0%}" for x in CHANCES)]
    rows = [
        [
            curve.scaling.id,
            *(f"{curve.epsilon(name):.2%}" for name in ROUNDS),
            *(f"{curve.caught.get(chance, 0)}/{curve.runs}" for chance in CHANCES),
        ]
        for curve in curves
    ]
    return Findings(
        found[-1],
        [heading, *rows],
        {"curves": list(map(_curve_json, curves))},
        found[:-1],
        [_curve_plot(level, curve) for curve in curves],
    )


def _shares(unit: str, family: dict[str, Any]) -> list[str]:
    n = family[unit]
    pairs = zip(family[f"{unit}_below"], family[f"{unit}_errors"], strict=True)
    shares = (f"{below / n:.2g} ± {error:.1g}" if below else "0" for below, error in pairs)
    return [f"{unit}: {family['id']}", f"{n:,}", *shares]


def _false_alarms(tallies: list[Tally]) -> Findings:
    tallies_of_both = [replace(tally, family=tally.family.split("/")[0]) for tally in tallies]
    families = by_family(tallies_of_both)
    audits = [family for family in families if family["id"] in AUDITS]
    screens = by_family(replace(t, family="all") for t in tallies_of_both if t.family not in AUDITS)
    rows = [
        ["p-values of", "number", *(f"share ≤ {x:g}" for x in LEVELS)],
        *(_shares("checks", family) for family in families + screens),
        *(_shares("statistics", family) for family in families),
    ]
    smallest = min((family["smallest"] for family in audits), default=1.0)
    found = [
        f"{one['checks_below'][0]:,} of {one['checks']:,} screens named a suspect, where at most "
        "a tenth should"
        for one in screens
    ]
    if audits:
        found.append(
            f"the smallest p-value of {sum(one['statistics'] for one in audits):,} audited updates "
            f"was {smallest:.2g}, where {FALSE_ALARMS_PER_UPDATE:g} would fail"
        )
    return Findings(
        f"On correct code, {'; '.join(found)}",
        rows,
        {"levels": LEVELS.tolist(), "families": by_family(tallies)},
        ["Each share comes with its standard error."],
        met=smallest > FALSE_ALARMS_PER_UPDATE,
    )


def _fate_json(fate: Fate) -> dict[str, Any]:
    return {
        **{name: getattr(fate.mutant, name) for name in ("id", "kind", "line", "old", "new")},
        "result": fate.end,
        "harmless": HARMLESS.get(fate.mutant.id),
        "check": fate.check,
        "detail": fate.detail,
        "seconds": round(fate.seconds, 3),
    }


def _mutants(level: str, fates: list[Fate]) -> Findings:
    def counts(group: list[Fate]) -> list[int]:
        ends = Counter(fate.end for fate in group if fate.mutant.id not in HARMLESS)
        return [len(group), len(group) - ends.total(), ends[CRASHED], ends[CAUGHT], ends[SURVIVED]]

    kinds = sorted({fate.mutant.kind for fate in fates})
    rows = [[kind, *counts([f for f in fates if f.mutant.kind == kind])] for kind in kinds]
    _, harmless, crashed, caught, missed = total = counts(fates)
    interval = _interval(caught, caught + missed)
    notes = []
    details = []
    for fate in fates:
        mutant = fate.mutant
        reason = HARMLESS.get(fate.mutant.id)
        edit = f"line {mutant.line}: {mutant.old} to {mutant.new}"
        details.append([mutant.id, edit, fate.end, fate.check, reason or fate.detail])
        if fate.end == SURVIVED and not reason:
            notes.append(f"Missed: {mutant.id}, {edit}")
        if fate.end != SURVIVED and reason:
            notes.append(f"Labelled harmless, yet {fate.end} in {fate.check}: {mutant.id}")
    return Findings(
        f"Level {level} catches {caught} of {caught + missed} mutants that run and are not known "
        f"to be harmless (95% interval {interval[0]:.1%} to {interval[1]:.1%}); {crashed} more "
        f"crash, and {harmless} are harmless",
        [["kind", "mutants", "harmless", "crashed", "caught", "missed"], *rows, ["all", *total]],
        {"interval": interval, "mutants": list(map(_fate_json, fates))},
        notes,
        details=[["mutant", "edit", "result", "check", "finding or reason"], *details],
        met=caught >= LEAST_MUTANTS_CAUGHT * (caught + missed),
        doubt="" if caught + missed else _NO_MUTANT,
    )


def _published(trials: list[Runs]) -> Findings:
    def listed(counts: Mapping[str, int]) -> str:
        return ", ".join(f"{name} {count}" for name, count in counts.items())

    right = [one for one in trials if one.id.endswith(RIGHT)]
    wrong = [one for one in trials if one not in right and not one.id.startswith(EQUAL_STEPS)]
    (caught, n), (passed, n_right) = (
        (sum(one.verdicts.get(verdict, 0) for one in group), sum(one.n for one in group))
        for verdict, group in [(FAIL, wrong), (PASS, right)]
    )
    return Findings(
        f"{caught} of {n} runs on published faults fail; {passed} of {n_right} on right code pass",
        [
            ["sampler", "verdicts", "failed by"],
            *([t.id, listed(t.verdicts), listed(t.failed)] for t in trials),
        ],
        {"samplers": list(map(asdict, trials))},
        met=caught == n and passed == n_right,
        doubt="" if n + n_right else _NO_RUN,
    )


def study(name: str, level: str, seed: int, repeats: int | None, scratch: Path) -> Study:
    """`scratch` is an empty folder, for the mutants' copies of the source."""
    if name == "mutants":
        drawn = {mutant.id: mutant for mutant in sample(seed, repeats or 100)}
        work = partial(try_mutant, scratch, level, seed)
        return Study(name, drawn, work, partial(_mutants, level))
    if name == "published":
        try_one = partial(try_published, level, seed, repeats or 5)
        return Study(name, {one: one for one in IDS}, try_one, _published)
    if name == "curves":
        measure = partial(measure_curve, level, seed, 2 if repeats is None else repeats)
        return Study("curves", {s.id: s for s in SCALINGS}, measure, partial(_curves, level))
    if name == "false-alarms":
        ids = {check_id: check_id for check_id in studied()}
        return Study(name, ids, partial(tally_check, seed, repeats or 10), _false_alarms)
    faults = {fault.id: fault for fault in (*FAULTS, *CONTROLS)}
    return Study("power", faults, partial(try_fault, level, seed), partial(_faults, level))
