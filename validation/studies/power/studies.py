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
from .published.trials import EQUAL_STEPS, IDS, INCONCLUSIVE_IDS, RIGHT, Runs, try_published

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
    caught_by = trial.failures[0].family if trial.failures else "nothing"
    detail = trial.first.detail if trial.first else trial.fault.kind
    return [trial.fault.id, caught_by, ", ".join(trial.blamed), detail]


def _fault_counts(trials: list[Trial]) -> tuple[int, int, int]:
    """All, the caught and the traced."""
    n_caught = sum(trial.caught for trial in trials)
    n_located = sum(trial.located for trial in trials)
    return len(trials), n_caught, n_located


def _faults(level: str, trials: list[Trial]) -> Findings:
    faults = [trial for trial in trials if trial.fault.kind != CONTROL]
    controls = [trial for trial in trials if trial.fault.kind == CONTROL]
    false_alarms = [trial for trial in controls if trial.caught]

    rows: list[list[Any]] = [["kind", "faults", "caught", "traced"]]
    for kind in dict.fromkeys(trial.fault.kind for trial in faults):
        of_kind = [trial for trial in faults if trial.fault.kind == kind]
        rows.append([kind, *_fault_counts(of_kind)])

    notes = [f"Missed: {trial.fault.id}" for trial in faults if not trial.caught]
    for trial in faults:
        if trial.caught and not trial.located:
            blamed = ", ".join(trial.blamed) or "nothing"
            notes.append(f"Not traced: {trial.fault.id} (blamed {blamed})")
    notes += [f"A control failed: {trial.fault.id}" for trial in false_alarms]

    n, caught, located = _fault_counts(faults)
    return Findings(
        headline=(
            f"Level {level} catches {caught} of {n} faults and traces {located}; "
            f"{len(controls) - len(false_alarms)} of {len(controls)} controls pass"
        ),
        rows=rows,
        stored={
            "faults": [_trial_json(trial) for trial in faults],
            "controls": [_trial_json(trial) for trial in controls],
        },
        notes=notes,
        details=[["fault", "caught by", "blamed", "finding"], *map(_trial_row, trials)],
        met=caught >= LEAST_CAUGHT[level] * n and located >= LEAST_LOCATED * n and not false_alarms,
    )


def _interval(successes: int, n: int) -> list[float]:
    """Exact, at 95%."""
    if n == 0:
        return [0.0, 1.0]
    low, high = stats.binomtest(successes, n).proportion_ci()
    return [float(low), float(high)]


def _curve_plot(level: str, curve: Curve) -> Plot:
    epsilon = np.linspace(0, 1.5 * curve.epsilon("quick"), 61)
    real_runs = []
    for chance, n_caught in curve.caught.items():
        real_runs.append((100 * curve.epsilon(level, chance), n_caught / curve.runs))
    return Plot(
        title=f"{curve.scaling.update}, in {curve.scaling.place.removesuffix('/fast')}",
        x_label=f"error in {curve.scaling.parameter}, per cent",
        y_label="chance that it is caught",
        x=list(100 * epsilon),
        lines={name: list(curve.power(name, epsilon)) for name in ROUNDS},
        dots={level: real_runs},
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
    heading = ["update"]
    heading += [f"ε, {name}" for name in ROUNDS]
    heading += [f"caught at {chance:.0%}" for chance in CHANCES]
    rows = [heading]
    for curve in curves:
        row = [curve.scaling.id]
        row += [f"{curve.epsilon(name):.2%}" for name in ROUNDS]
        row += [f"{curve.caught.get(chance, 0)}/{curve.runs}" for chance in CHANCES]
        rows.append(row)
    return Findings(
        headline=found[-1],
        rows=rows,
        stored={"curves": [_curve_json(curve) for curve in curves]},
        notes=found[:-1],
        plots=[_curve_plot(level, curve) for curve in curves],
    )


def _shares(unit: str, family: dict[str, Any]) -> list[str]:
    n = family[unit]
    row = [f"{unit}: {family['id']}", f"{n:,}"]
    for below, error in zip(family[f"{unit}_below"], family[f"{unit}_errors"], strict=True):
        row.append(f"{below / n:.2g} ± {error:.1g}" if below else "0")
    return row


def _false_alarms(tallies: list[Tally]) -> Findings:
    # The table pools the back ends, and the stored file keeps them apart.
    pooled = [replace(tally, family=tally.family.split("/")[0]) for tally in tallies]
    families = by_family(pooled)
    audits = [family for family in families if family["id"] in AUDITS]
    screened = [replace(tally, family="all") for tally in pooled if tally.family not in AUDITS]
    screens = by_family(screened)  # one row, or none

    shares = [f"share ≤ {level:g}" for level in LEVELS]
    rows = [["p-values of", "number", *shares]]
    rows += [_shares("checks", family) for family in families + screens]
    rows += [_shares("statistics", family) for family in families]

    found = []
    if screens:
        n_screens = screens[0]["checks"]
        n_suspects = screens[0]["checks_below"][0]
        found.append(
            f"{n_suspects:,} of {n_screens:,} screens named a suspect, where at most a tenth should"
        )
    smallest = min((family["smallest"] for family in audits), default=1.0)
    if audits:
        n_updates = sum(family["statistics"] for family in audits)
        found.append(
            f"the smallest p-value of {n_updates:,} audited updates was {smallest:.2g}, "
            f"where {FALSE_ALARMS_PER_UPDATE:g} would fail"
        )
    return Findings(
        headline=f"On correct code, {'; '.join(found)}",
        rows=rows,
        stored={"levels": LEVELS.tolist(), "families": by_family(tallies)},
        notes=["Each share comes with its standard error."],
        met=smallest > FALSE_ALARMS_PER_UPDATE,
    )


def _fate_json(fate: Fate) -> dict[str, Any]:
    mutant = fate.mutant
    return {
        "id": mutant.id,
        "kind": mutant.kind,
        "line": mutant.line,
        "old": mutant.old,
        "new": mutant.new,
        "result": fate.end,
        "harmless": HARMLESS.get(fate.mutant.id),
        "check": fate.check,
        "detail": fate.detail,
        "seconds": round(fate.seconds, 3),
    }


def _mutant_counts(fates: list[Fate]) -> dict[str, int]:
    """By the table's headings."""
    ends = Counter(fate.end for fate in fates if fate.mutant.id not in HARMLESS)
    return {
        "mutants": len(fates),
        "harmless": len(fates) - ends.total(),
        "crashed": ends[CRASHED],
        "caught": ends[CAUGHT],
        "missed": ends[SURVIVED],
    }


def _mutants(level: str, fates: list[Fate]) -> Findings:
    total = _mutant_counts(fates)
    rows: list[list[Any]] = [["kind", *total]]
    for kind in sorted({fate.mutant.kind for fate in fates}):
        counts = _mutant_counts([fate for fate in fates if fate.mutant.kind == kind])
        rows.append([kind, *counts.values()])
    rows.append(["all", *total.values()])

    notes = []
    details = [["mutant", "edit", "result", "check", "finding or reason"]]
    for fate in fates:
        mutant = fate.mutant
        reason = HARMLESS.get(mutant.id)
        edit = f"line {mutant.line}: {mutant.old} to {mutant.new}"
        details.append([mutant.id, edit, fate.end, fate.check, reason or fate.detail])
        if fate.end == SURVIVED and not reason:
            notes.append(f"Missed: {mutant.id}, {edit}")
        if fate.end != SURVIVED and reason:
            notes.append(f"Labelled harmless, yet {fate.end} in {fate.check}: {mutant.id}")

    caught = total["caught"]
    n = caught + total["missed"]
    low, high = _interval(caught, n)
    return Findings(
        headline=(
            f"Level {level} catches {caught} of {n} mutants that run and are not known to be "
            f"harmless (95% interval {low:.1%} to {high:.1%}); {total['crashed']} more crash, "
            f"and {total['harmless']} are harmless"
        ),
        rows=rows,
        stored={"interval": [low, high], "mutants": [_fate_json(fate) for fate in fates]},
        notes=notes,
        details=details,
        met=caught >= LEAST_MUTANTS_CAUGHT * n,
        doubt=_NO_MUTANT if n == 0 else "",
    )


def _listed(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{name} {count}" for name, count in counts.items())


def _published(samplers: list[Runs]) -> Findings:
    n_right = 0
    n_passed = 0
    n_wrong = 0
    n_caught = 0
    rows = [["sampler", "verdicts", "failed by"]]
    for runs in samplers:
        rows.append([runs.id, _listed(runs.verdicts), _listed(runs.failed)])
        if runs.id.endswith(RIGHT):
            n_right += runs.n
            n_passed += runs.verdicts.get(PASS, 0)
        elif not runs.id.startswith(EQUAL_STEPS):  # those are too short to have to fail
            n_wrong += runs.n
            n_caught += runs.verdicts.get(INCONCLUSIVE if runs.id in INCONCLUSIVE_IDS else FAIL, 0)
    return Findings(
        headline=(
            f"{n_caught} of {n_wrong} runs on published faults are caught; "
            f"{n_passed} of {n_right} on right code pass"
        ),
        rows=rows,
        stored={"samplers": [asdict(runs) for runs in samplers]},
        met=n_caught == n_wrong and n_passed == n_right,
        doubt=_NO_RUN if n_wrong + n_right == 0 else "",
    )


def study(name: str, level: str, seed: int, repeats: int | None, scratch: Path) -> Study:
    """`scratch` is an empty folder, for the mutants' copies of the source."""
    if name == "mutants":
        return Study(
            file=name,
            tasks={mutant.id: mutant for mutant in sample(seed, repeats or 100)},
            work=partial(try_mutant, scratch, level, seed),
            summarise=partial(_mutants, level),
        )
    if name == "published":
        return Study(
            file=name,
            tasks={sampler: sampler for sampler in IDS},
            work=partial(try_published, level, seed, repeats or 5),
            summarise=_published,
        )
    if name == "curves":
        return Study(
            file=name,
            tasks={scaling.id: scaling for scaling in SCALINGS},
            work=partial(measure_curve, level, seed, 2 if repeats is None else repeats),
            summarise=partial(_curves, level),
        )
    if name == "false-alarms":
        return Study(
            file=name,
            tasks={check_id: check_id for check_id in studied()},
            work=partial(tally_check, seed, repeats or 10),
            summarise=_false_alarms,
        )
    return Study(
        file="power",
        tasks={fault.id: fault for fault in (*FAULTS, *CONTROLS)},
        work=partial(try_fault, level, seed),
        summarise=partial(_faults, level),
    )
