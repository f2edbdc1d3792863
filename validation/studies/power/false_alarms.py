"""The p-values of correct code: how often they fall below each level."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from nbfa_ref.declarations import REGISTRY, Sampler
from nbfa_ref.types import Counts

from ...engine.check import Check
from ...engine.outcome import Outcome
from ...engine.sequential import CONFIRMATION_LEVEL, Run, adjusted_p
from ...nbfa.audit.own import SWEEPS, audit_fit
from ...nbfa.checks.at_scale import audit_at_scale
from ...nbfa.checks.corpora import Shape, shapes_for
from ...nbfa.checks.registry import builtin_checks
from ...nbfa.subjects.backend import Backend

LEVELS = np.array([0.1, 0.01, 0.001, CONFIRMATION_LEVEL])
GATE_AUDIT = "audit"
WHOLE_AUDIT = "whole-audit"
AUDITS = (GATE_AUDIT, WHOLE_AUDIT)
# Fewer draws only make an asymptotic p-value worse, so the cap cannot flatter one.
_LARGEST_SIZE = 20_000
_MORE_SEEDS_IF_CHEAP = 10
_CHI_SQUARED = "chi-squared"
_BY_CHAINS = ("invariance", "geweke", "calibration", "cross", "posterior", "forward", "fitting")
# From one cell to a small corpus. Five shapes and three truncations pair up in fifteen seeds.
_USERS_SHAPES = (
    Shape(covariates=1500, samples=500, factors=50, tokens=40_000, largest_cell=60, eta=0.05),
    Shape(covariates=200, samples=150, factors=20, tokens=5000, largest_cell=500, eta="infer"),
    Shape(covariates=40, samples=30, factors=10, tokens=400, largest_cell=20, eta=1e-8),
    Shape(covariates=1, samples=1, factors=3, tokens=1, largest_cell=7, eta=30.0),
    Shape(covariates=3000, samples=12, factors=30, tokens=10_000, largest_cell=2000, eta="infer"),
)

PValues = tuple[float, list[float]]  # of one run: the adjusted one, and each that could fail it


@dataclass(frozen=True)
class Tally:
    """Each array is (runs, levels + 1): how many p-values are below each level, and in all."""

    family: str
    by_check: Counts  # the screens' adjusted p-values
    by_statistic: Counts  # the p-values that would confirm
    smallest: float  # of the latter


def _screened(check: Check, runs: list[Run]) -> Iterator[PValues]:
    probes = check.probes() if check.probes else []
    for run in runs:
        strict: list[float] = []
        smallest = 1.0
        for probe in probes:
            evidence = probe.experiment(min(probe.size, _LARGEST_SIZE), run.rng(probe.name))
            smallest = min(smallest, adjusted_p(evidence, len(probes)).min())
            # A statistic that cannot vary would dilute the shares.
            strict.extend(evidence.strict_p[evidence.z != 0])
        yield smallest, strict


def _of_updates(outcomes: Iterable[Outcome]) -> PValues:
    p_values = [outcome.p_value for outcome in outcomes if outcome.p_value is not None]
    adjusted = len(p_values) * min(p_values) if p_values else 1.0
    return adjusted, p_values


def gate_audits(backend: Backend, row: Sampler, runs: list[Run]) -> Iterator[PValues]:
    """The gate's check `audit`, without its second chain."""
    turns = range(len(shapes_for(backend.name, row)))
    for run in runs:
        outcomes: list[Outcome] = []
        for turn in turns:
            outcomes += audit_at_scale(backend, row, turn, run).values()
        yield _of_updates(outcomes)


def whole_audits(backend: Backend, row: Sampler, runs: list[Run]) -> Iterator[PValues]:
    """`nbfa audit`, at its own length and effort."""
    for turn, run in enumerate(runs, REGISTRY.index(row)):
        shape = _USERS_SHAPES[turn % len(_USERS_SHAPES)]
        rng = run.rng()
        counts = shape.counts(rng)
        seed = int(rng.integers(2**32))
        options = shape.options(turn)
        fit = backend.fit(row, counts, iterations=SWEEPS, burn_in=0, seed=seed, **options)
        yield _of_updates(audit_fit(fit, rng).values())


@cache
def studied() -> dict[str, Callable[[list[Run]], Iterator[PValues]]]:
    fast = Backend.named("fast")
    ref = Backend.named("ref")
    audits = [
        (WHOLE_AUDIT, whole_audits, fast),
        (GATE_AUDIT, gate_audits, fast),
        (GATE_AUDIT, gate_audits, ref),
    ]
    by_id: dict[str, Callable[[list[Run]], Iterator[PValues]]] = {}
    for family, audit, backend in audits:
        for row in REGISTRY:
            by_id[f"{family}/{row.model}/{row.name}/{backend.name}"] = partial(audit, backend, row)
    for check in builtin_checks():
        if check.probes and not check.full_only:
            by_id[check.id] = partial(_screened, check)
    return by_id


def _below(p_values: list[float]) -> Counts:
    """How many lie at or below each level, and then how many there are."""
    limits = np.append(LEVELS, np.inf)
    return (np.array(p_values)[:, None] <= limits).sum(axis=0)


def tally_of(family: str, runs: Iterable[PValues]) -> Tally:
    by_check = []
    by_statistic = []
    smallest = 1.0
    for adjusted, strict in runs:
        by_check.append(_below([adjusted]))
        by_statistic.append(_below(strict))
        smallest = min([smallest, *strict])
    return Tally(family, np.array(by_check), np.array(by_statistic), float(smallest))


def tally_check(seed: int, repeats: int, name: str) -> Tally:
    family = name.split("/")[0]
    backend = "fast" if name.endswith("/fast") else "ref"
    if family not in _BY_CHAINS + AUDITS:
        family = _CHI_SQUARED
        repeats = repeats * _MORE_SEEDS_IF_CHEAP
    runs = [Run("quick", seed, ("false alarms", name, str(repeat))) for repeat in range(repeats)]
    return tally_of(f"{family}/{backend}", studied()[name](runs))


def _summed(unit: str, counts: Counts) -> dict[str, Any]:
    """A run's p-values are correlated, so the standard errors treat each run as one cluster."""
    below = counts[:, :-1]
    n = counts[:, -1:]
    total = max(int(n.sum()), 1)
    residuals = below - n * below.sum(axis=0) / total
    return {
        unit: int(n.sum()),
        f"{unit}_below": below.sum(axis=0).tolist(),
        f"{unit}_errors": (np.linalg.norm(residuals, axis=0) / total).tolist(),
    }


def by_family(tallies: Iterable[Tally]) -> list[dict[str, Any]]:
    groups: dict[str, list[Tally]] = {}
    for tally in sorted(tallies, key=lambda tally: tally.family):
        groups.setdefault(tally.family, []).append(tally)
    return [
        {
            "id": family,
            **_summed("checks", np.vstack([tally.by_check for tally in group])),
            **_summed("statistics", np.vstack([tally.by_statistic for tally in group])),
            "smallest": min(tally.smallest for tally in group),
        }
        for family, group in groups.items()
    ]
