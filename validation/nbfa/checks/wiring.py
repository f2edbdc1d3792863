"""Each update of the reference, as its sweep calls it, against its script. Nothing is sampled."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np

from nbfa_ref import ExactTail, FixedK, LiveAtoms, NewAtoms, State
from nbfa_ref.declarations import PARTS, UPDATES, Sampler, update_name
from nbfa_ref.hyperparameters import Truncation
from nbfa_ref.types import Rng

from ...engine.check import Check
from ...engine.outcome import FAIL, PASS, Outcome
from ...engine.sequential import Run
from ..models.regimes import listing_of
from ..subjects.backend import Backend
from ..updates.example import Example, K
from ..updates.recording import Miswired, Recording, recordable, require_same
from ..updates.scripts import SCRIPTS

_TRUNCATIONS: tuple[Truncation, ...] = (FixedK(K), ExactTail(), NewAtoms(3), LiveAtoms(0.7))
_LIVE = np.array([True, True, False, False])
_POINTS = 4  # under each truncation


def _examples(backend: Backend, row: Sampler, rng: Rng) -> Iterator[tuple[Example, State]]:
    listed = "atoms" in row.carries
    for point in range(_POINTS):
        for truncation in _TRUNCATIONS if listed else _TRUNCATIONS[:2]:
            e = Example.make(backend, row.model, truncation, rng)
            if not point:
                e = replace(e, hyper=replace(e.hyper, eta=e.state.eta))
            state = e.as_carried(collapsed=not listed)
            yield e, replace(state, live=_LIVE) if listing_of(truncation).live_above else state


def _follow(e: Example, before: State, step: Any, update: Any, rng: Rng) -> None:
    name = update_name(update)
    recording = Recording(rng)
    given = deepcopy(before)
    after = step(given, e.n_vjk.sum(axis=2), e.hyper, recording, sweep=(update,))
    changes = SCRIPTS[name](e, before, recording.take)
    own = UPDATES[e.model][name]
    recording.require_all_taken()
    # An update may drop or keep what it marginalises, and what it draws but does not carry.
    free_parts = {*own.voids, *own.draws}
    if "tables" in free_parts:
        free_parts.add("each_table")
    free = {field for part in free_parts for field in PARTS[part].ref_fields}
    for part in (field.name for field in fields(State)):
        require_same(f"the {part} that it was given", getattr(given, part), getattr(before, part))
        if part in changes or part not in free:
            expected = changes.get(part, getattr(before, part))
            require_same(f"the {part} that it returns", getattr(after, part), expected)


def _test(backend: Backend, row: Sampler, run: Run) -> Outcome:
    rng = np.random.default_rng(0)
    module = backend.sampler(row.model, row.name)
    examples = list(_examples(backend, row, rng))
    found = {}
    with recordable(backend):
        for update in dict.fromkeys(module.SWEEP):
            for e, before in examples:
                try:
                    _follow(e, before, module.step, update, rng)
                except Miswired as error:
                    found[update_name(update)] = f"under {e.hyper.truncation}, {error}"
                    break
    detail = "; ".join(f"the update of {name}: {what}" for name, what in found.items())
    n = len(examples) * len(module.SWEEP)
    return Outcome(FAIL if found else PASS, n, detail=detail, culprits=tuple(found))


def wiring_check(backend: Backend, row: Sampler) -> Check:
    name = f"wiring/{row.model}/{row.name}/{backend.name}"
    return Check(name, partial(_test, backend, row), statistical=False, cost=0.5)
