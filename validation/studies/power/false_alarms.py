"""The p-values of correct code: how often they fall below each level."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from itertools import product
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
AUDITS = GATE_AUDIT, WHOLE_AUDIT = "audit", "whole-audit"
# Fewer draws only make an asymptotic p-value worse, so the cap cannot flatter one.
_LARGEST_SIZE = 20_000
_MORE_SEEDS_IF_CHEAP = 10
_CHI_SQUARED = "chi-squared"
_BY_CHAINS = ("invariance", "geweke", "calibration", "cross", "posterior", "forward", "fitting")
# From one cell to a small corpus. Five shapes and three truncations pair up in fifteen seeds.
_USERS_SHAPES = (
    Shape(1500, 500, 50, 40_000, 60, 0.05),
    Shape(200, 150, 20, 5000, 500, "infer"),
    Shape(40, 30, 10, 400, 20, 1e-8),
    Shape(1, 1, 3, 1, 7, 30.0),
    Shape(3000, 12, 30, 10_000, 2000, "infer"),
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
    p_values = [one.p_value for one in outcomes if one.p_value is not None]
    return min(p_values, default=1.0) * max(len(p_values), 1), p_values


def gate_audits(backend: Backend, row: Sampler, runs: list[Run]) -> Iterator[PValues]:
    """The gate's check `audit`, without its second chain."""
    turns = range(len(shapes_for(backend.name, row)))
    for run in runs:
        found = [audit_at_scale(backend, row, turn, run) for turn in turns]
        yield _of_updates(one for outcomes in found for one in outcomes.values())


def whole_audits(backend: Backend, row: Sampler, runs: list[Run]) -> Iterator[PValues]:
    """`nbfa audit`, at its own length and effort."""
    for turn, run in enumerate(runs, REGISTRY.index(row)):
        shape = _USERS_SHAPES[turn % len(_USERS_SHAPES)]
        rng = run.rng()
        counts = shape.counts(rng)
        seed = int(rng.integers(2**32))
        options = {"iterations": SWEEPS, "burn_in": 0, "seed": seed, **shape.options(turn)}
        yield _of_updates(audit_fit(backend.fit(row, counts, **options), rng).values())


@cache
def studied() -> dict[str, Callable[[list[Run]], Iterator[PValues]]]:
    fast = Backend.named("fast")
    ref = Backend.named("ref")
    kinds = (WHOLE_AUDIT, whole_audits, fast), *((GATE_AUDIT, gate_audits, b) for b in (fast, ref))
    audits = {
        f"{family}/{row.model}/{row.name}/{backend.name}": partial(audit, backend, row)
        for (family, audit, backend), row in product(kinds, REGISTRY)
    }
    checks = (check for check in builtin_checks() if check.probes and not check.full_only)
    return audits | {check.id: partial(_screened, check) for check in checks}


def _below(p_values: Iterable[float]) -> Counts:
    return (np.fromiter(p_values, float)[:, None] <= np.append(LEVELS, np.inf)).sum(axis=0)


def tally_of(family: str, runs: Iterable[PValues]) -> Tally:
    rows = [(_below([p]), _below(strict), min(strict, default=1.0)) for p, strict in runs]
    by_check, by_statistic, smallest = map(np.array, zip(*rows, strict=True))
    return Tally(family, by_check, by_statistic, float(smallest.min()))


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
