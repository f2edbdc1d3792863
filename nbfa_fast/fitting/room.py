"""Refuses a fit that is too large, and finds the options under which it would not be."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from nbfa_ref.declarations import SAMPLERS
from nbfa_ref.hyperparameters import NewAtoms
from nbfa_ref.types import STARTING_COUNT

from .. import limits
from ..counts import MOST_TOKENS, SparseCounts
from .options import flag_of
from .settings import Settings, default_burn_in

# New values for some of the settings.
Changes = dict[str, Any]

_BYTES_PER_TRACED_SWEEP = 200
# In the last sweep's list, the blocks' wider lists, and the new list.
_BYTES_PER_LISTED_ENTRY = 12 + 32 + 12
_SAMPLES_THAT_UNLIST = 20  # an atom that so many samples hold is not listed
_FACTORS_IN_A_CELL = 16
_BYTES_PER_DRAWN_NUMBER = 16
_CHAINS_SIZED = 8  # further ones start as these do
# Advice leaves room for the program, the data and the growth of K.
_ADVISED_SHARE = 0.5


def bytes_for_chain(data: SparseCounts, n_factors: int, visits_tokens: bool, backend: str) -> float:
    """An estimate. It is infinite if there are too many tokens for a sampler that visits each."""
    numbers = 7 * (data.n_covariates + data.n_samples) * n_factors
    if visits_tokens or backend == "ref":
        if data.n_tokens > MOST_TOKENS:
            return math.inf
        numbers += 8 * data.n_tokens
    if backend == "ref":
        numbers += 4 * (data.n_covariates * data.n_samples + len(data.count) * n_factors)
    return 8 * numbers


def _listed_entries(data: SparseCounts, settings: Settings) -> int:
    """An estimate of the list of tables."""
    if settings.row.visits_tokens:
        return 0
    n_tables = data.n_tokens
    if settings.model.bursty:  # a large count has far fewer tables
        n_tables = int(np.minimum(data.count, STARTING_COUNT).sum())
    if "each_table" in settings.row.carries:
        return n_tables
    if not settings.has_live_atoms:
        return 0
    n_cells = len(data.count)
    if data.n_samples >= _SAMPLES_THAT_UNLIST:
        n_cells //= data.n_samples  # as if one sample had all its factors to itself
    return min(n_tables, _FACTORS_IN_A_CELL * n_cells)


def _bytes_for_chain_of(data: SparseCounts, settings: Settings, number: int) -> float:
    n_factors = settings.starting_factors(number)
    if not settings.factors:
        # The exact truncation lists about γ0 unused atoms, for which the paper's K* stands in.
        n_factors += settings.new_atoms or NewAtoms().count
    total = bytes_for_chain(data, n_factors, settings.row.visits_tokens, settings.backend)
    total += _BYTES_PER_TRACED_SWEEP * settings.iterations
    total += _BYTES_PER_LISTED_ENTRY * _listed_entries(data, settings)
    # Even in deep counts, under half of the pairs of a covariate and a factor have a table.
    drawn_numbers = min(data.n_tokens, data.n_covariates * n_factors // 2) + data.n_samples
    return total + _BYTES_PER_DRAWN_NUMBER * drawn_numbers * len(settings.drawn)


def _bytes_for_fit(data: SparseCounts, settings: Settings) -> float:
    total: float = 0  # an integer, since it may be beyond any float
    for number in range(min(settings.chains, _CHAINS_SIZED)):
        n_alike = 1 + (settings.chains - 1 - number) // _CHAINS_SIZED
        total += n_alike * _bytes_for_chain_of(data, settings, number)
    return total


def has_room(data: SparseCounts, settings: Settings) -> bool:
    return _bytes_for_fit(data, settings) <= _ADVISED_SHARE * limits.memory_bytes()


def _other_samplers(settings: Settings) -> Iterator[Changes]:
    """Some samplers need less only if K is fixed."""
    yield {}
    for name in SAMPLERS[settings.model]:
        yield {"sampler": name}
    if settings.has_live_atoms:
        for name in SAMPLERS[settings.model]:
            yield {"sampler": name, "factors": settings.initial_factors}


def _smaller_runs(settings: Settings) -> Iterator[Changes]:
    """Each adds a change to the last, from the most harmless on."""
    changes: Changes = {}
    yield changes
    modest = {
        "backend": "fast",
        "chains": min(settings.chains, 2),
        "iterations": min(settings.iterations, Settings.iterations),
    }
    if settings.new_atoms:
        modest["new_atoms"] = min(settings.new_atoms, NewAtoms().count)
    for name, value in modest.items():
        changes = changes | {name: value}
        yield changes
    yield changes | {"chains": 1}


def _remedy(data: SparseCounts, settings: Settings, room: float) -> Changes | None:
    """Changes that make the fit take no more than `room` bytes. None of them is needless."""

    def fits(changes: Changes) -> bool:
        return _bytes_for_fit(data, replace(settings, **changes)) <= room

    def with_most_factors(changes: Changes) -> Changes:
        fixed = changes.get("factors", settings.factors)
        name = "factors" if fixed else "initial_factors"
        sizes = range(1, min(fixed or settings.initial_factors, limits.LONGEST_AXIS) + 1)
        largest = bisect_right(sizes, False, key=lambda k: not fits(changes | {name: k}))
        return changes | {name: max(largest, 1)}

    tries = []
    for sampler in _other_samplers(settings):
        for run in _smaller_runs(settings):
            tries.append(run | sampler)
    found = next(filter(fits, tries), None)
    if found is None:
        found = next(filter(fits, map(with_most_factors, tries)), None)
    if found is None:
        return None
    for name in ("backend", "chains", "iterations", "new_atoms"):
        others = {key: value for key, value in found.items() if key != name}
        if fits(others):
            found = others
    iterations = found.get("iterations", settings.iterations)
    if iterations < settings.iterations:  # and the rest of the schedule must still keep a sweep
        if settings.burn_in != default_burn_in(settings.iterations):
            found = found | {"burn_in": min(settings.burn_in, default_burn_in(iterations))}
        found = found | {"thin": min(settings.thin, iterations // 10)}
    return {name: value for name, value in found.items() if value != getattr(settings, name)}


def _as_flags(changes: Changes) -> str:
    return " ".join(f"{flag_of(name)} {value}" for name, value in changes.items())


def require_room(
    data: SparseCounts, settings: Settings, spell: Callable[[Changes], str] = _as_flags
) -> None:
    """`spell` words the advice for the caller's users."""
    needed = _bytes_for_fit(data, settings)
    memory = limits.memory_bytes()
    if needed <= memory:
        return
    if needed == math.inf:
        cause = f"this sampler visits every token, and takes fewer than 10^9, not {data.n_tokens:,}"
    else:
        cause = (
            f"this fit of {data.n_samples:,} samples, {data.n_covariates:,} covariates and "
            f"{data.n_tokens:,} tokens would need about {min(needed, 1e30) / 1e9:,.1f} GB; "
            f"there are {memory / 1e9:.1f} GB"
        )
    advice = []
    if remedy := _remedy(data, settings, _ADVISED_SHARE * memory):
        advice.append(f"it has room with {spell(remedy)}")
    n_seen = len(np.unique(data.covariate))
    n_unseen = data.n_covariates - n_seen
    if n_unseen and has_room(replace(data, n_covariates=n_seen), settings):
        advice.append(f"it has room without the {n_unseen:,} unseen covariates")
        if spell is _as_flags:
            advice[-1] += " (--min-samples 1)"
    if not advice:
        advice.append("no option makes it small enough, so fit fewer samples or covariates")
    raise limits.InputError(f"{cause}; {', and '.join(advice)}")
