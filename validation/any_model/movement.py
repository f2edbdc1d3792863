"""A step that hardly moves passes every invariance test. This says if a pass means anything."""

from collections.abc import Sequence

import numpy as np

from nbfa_ref.types import Rng

from ..engine.outcome import FAIL, INCONCLUSIVE, PASS, Outcome
from ..engine.sequential import Run
from .contents import fingerprint
from .model import Pairs
from .pinned import is_pinned
from .problem import ModelProblem
from .step_sizes import StepSizes, changes
from .swaps import swap

_REPLICATES = 1000
_FIRST_STEPS = 3
_MORE_STEPS = 100
_OFTEN = 0.03
_MOST_NAMED = 10


def first_few(names: Sequence[str], most: int = _MOST_NAMED) -> str:
    listed = ", ".join(names[:most])
    return f"{listed}, ..." if len(names) > most else listed


def _never_moved(problem: ModelProblem, before: Pairs, after: Pairs, names: list[str]) -> list[str]:
    change = changes(problem, before, after)
    return [name for name in names if not change[name].any()]


def _no_statistic_moved(problem: ModelProblem, before: Pairs, after: Pairs) -> bool:
    return _never_moved(problem, before, after, problem.own_names) == problem.own_names


def _no_state_moved(before: Pairs, after: Pairs) -> bool:
    for (old, _), (new, _) in zip(before, after, strict=True):
        if fingerprint(old) != fingerprint(new):
            return False
    return True


def _swap_shares(problem: ModelProblem, batch: Pairs) -> dict[str, float]:
    """How often each of the user's statistics changes when the replicates swap states."""
    pairs = swap(problem, batch)
    if not pairs.own:  # each state fits its own data alone
        return {}
    change = changes(problem, pairs.own, pairs.swapped)
    return {name: float(np.mean(change[name] != 0)) for name in problem.own_names}


def _frozen(
    problem: ModelProblem, before: Pairs, after: Pairs, swap_shares: dict[str, float], rng: Rng
) -> dict[str, bool | None]:
    """The statistics of the state that never moved, and whether the data pin each."""
    columns = problem.model.columns(before)
    of_data = {}
    of_state = []
    for name, share in swap_shares.items():
        if share > _OFTEN:
            of_state.append(name)
        elif share == 0 and np.isfinite(columns[name]).all():
            of_data[name] = columns[name]
    frozen = _never_moved(problem, before, after, of_state)
    pinned = {name: is_pinned(problem, before, name, of_data, rng) for name in frozen}
    if not all(pinned.values()):  # it may just move seldom
        later = problem.step(after, _MORE_STEPS, rng)
        frozen = _never_moved(problem, before, later, frozen)
    return {name: pinned[name] for name in frozen}


def _blaming(verdict: str, culprits: list[str], detail: str) -> Outcome:
    return Outcome(verdict, n=_REPLICATES, detail=detail, culprits=tuple(culprits))


def _never_changed(names: list[str]) -> str:
    effort = f"{_REPLICATES:,} replicates of over {_MORE_STEPS} steps"
    return f"never changed in {effort}: {first_few(names)}"


def movement(step_sizes: StepSizes, run: Run) -> Outcome:
    problem = step_sizes.problem
    rng = run.rng()
    before = problem.draw(_REPLICATES, rng)
    after = problem.step(before, _FIRST_STEPS * step_sizes.thin, rng)
    swap_shares = _swap_shares(problem, before)
    frozen = _frozen(problem, before, after, swap_shares, rng)
    no_statistic_moved = _no_statistic_moved(problem, before, after)
    if no_statistic_moved:
        after = problem.step(after, _MORE_STEPS, rng)
        no_statistic_moved = _no_statistic_moved(problem, before, after)

    if no_statistic_moved and _no_state_moved(before, after):
        culprits = list(frozen) or problem.own_names
        return _blaming(FAIL, culprits, f"the state {_never_changed(culprits)}")

    forgotten = [name for name, pinned in frozen.items() if pinned is False]
    if forgotten:
        remedy = "The data do not fix that, so the step must update it"
        return _blaming(FAIL, forgotten, f"{_never_changed(forgotten)}. {remedy}")

    doubtful = [name for name, pinned in frozen.items() if pinned is None]
    if doubtful:
        remedy = (
            "Either the step forgets it, or the data fix it. If they do, compute it from the data"
        )
        return _blaming(INCONCLUSIVE, doubtful, f"{_never_changed(doubtful)}. {remedy}")

    if no_statistic_moved:
        remedy = "The state moves, so no check can see it. Add statistics of the state"
        return Outcome(INCONCLUSIVE, n=_REPLICATES, detail=f"no statistic ever changed. {remedy}")

    slow = step_sizes.too_slow()
    if slow:
        cause = f"the steps in {first_few(slow)} are so small that a wrong target would pass"
        return _blaming(INCONCLUSIVE, slow, f"{cause}. Take larger steps, or raise thin")

    notes = []
    if frozen:
        notes.append(f"the data fix {', '.join(frozen)}")
    if not swap_shares:  # so nothing tells a statistic of the state from one of the data
        unmoved = ", ".join(_never_moved(problem, before, after, problem.own_names))
        if unmoved:
            notes.append(f"{unmoved} never changed, which is right only if the data fix that")
    caveat = step_sizes.caveat()
    if caveat:
        notes.append(caveat)
    return Outcome(PASS, n=_REPLICATES, detail="; ".join(notes), noteworthy=True)
