"""A claim that several constructions have one law, and the two checks that it gets."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from nbfa_ref.types import Counts, Floats, Rng

from ...engine.check import Check, exact_check, sampled_check
from ...engine.chi_squared import chi_squared
from ...engine.exact import Identity
from ...engine.sequential import Probe
from ..subjects.backend import Backend


@dataclass(frozen=True)
class Construction:
    name: str
    support: Counts  # (outcomes, variables)
    claimed: Floats  # the law that the paper states, from the oracles
    draw: Callable[[int, Rng], Counts]
    enumerated: Callable[[], Floats]  # the law on `support`, from the back end's own PMFs


# Takes a back end's package.
Theorem = Callable[[Any], Iterator[Construction]]


def summed(support: Counts, paths: Iterable[tuple[Sequence[int] | Counts, Any]]) -> Floats:
    """Adds up the paths (outcome, log probability) that lead to each row of `support`."""
    totals: dict[tuple[int, ...], float] = defaultdict(float)
    for outcome, log_probability in paths:
        totals[tuple(outcome)] += float(np.exp(log_probability))
    return np.array([totals[tuple(row)] for row in support])


def _identities(theorem: Theorem, backend: Backend) -> Iterator[Identity]:
    for way in theorem(backend.package):
        possible = way.claimed > 0
        ratio = way.enumerated() / np.where(possible, way.claimed, 1.0)
        yield Identity(way.name, ratio, np.where(possible, 1.0, 0.0))


def _probes(theorem: Theorem, backend: Backend, size: int) -> list[Probe]:
    return [
        Probe(way.name, size, partial(chi_squared, way.draw, way.support, way.claimed))
        for way in theorem(backend.package)
    ]


def equivalence_checks(name: str, theorem: Theorem, backend: Backend, size: int) -> Iterator[Check]:
    yield exact_check(f"{name}/exact/{backend.name}", partial(_identities, theorem, backend))
    yield sampled_check(
        f"{name}/chi-squared/{backend.name}", partial(_probes, theorem, backend, size)
    )
