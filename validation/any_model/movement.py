"""A step that hardly moves passes every invariance test. This says if a pass means anything."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nbfa_ref.types import Rng

from ..engine.outcome import FAIL, INCONCLUSIVE, PASS, Outcome
from ..engine.pacing import affordable
from ..engine.sequential import Run
from .contents import fingerprint
from .frozen import watching_the_frozen
from .model import Pairs
from .pinned import is_pinned
from .problem import ModelProblem
from .step_sizes import StepSizes, changes
from .swaps import swap

_REPLICATES = 1000
_FEWEST_REPLICATES = 100
_SHARE_OF_THE_TIME = 0.5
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
    return {name: float(np.mean(change[name] != 0)) for name in problem.single_names}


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
    return Outcome(verdict, detail=detail, culprits=tuple(culprits))


def _never_changed(names: list[str]) -> str:
    return f"never changed in over {_MORE_STEPS} steps of each replicate: {first_few(names)}"


def _of_the_frozen(frozen: dict[str, bool | None]) -> Outcome | None:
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
    return None


def _of_hidden_entries(
    problem: ModelProblem, before: Pairs, after: Pairs, rng: Rng
) -> Outcome | None:
    """A statistic that sums over an array moves, even if one entry never does."""
    found = watching_the_frozen(problem.model, before, after, rng)
    if found is None:
        return None
    model, is_partial = found
    closer = ModelProblem(model)
    outcome = _of_the_frozen(_frozen(closer, before, after, _swap_shares(closer, before), rng))
    if outcome is None or is_partial:
        return outcome
    remedy = "If it is fixed on purpose, keep it with the data"
    return replace(outcome, verdict=INCONCLUSIVE, detail=f"{outcome.detail}. {remedy}")


def _judged(step_sizes: StepSizes, n: int, rng: Rng) -> Outcome:
    problem = step_sizes.problem
    before = problem.draw(n, rng)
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

    if outcome := _of_the_frozen(frozen):
        return outcome

    if no_statistic_moved:
        remedy = "The state moves, so no check can see it. Add statistics of the state"
        return Outcome(INCONCLUSIVE, detail=f"no statistic ever changed. {remedy}")

    if outcome := _of_hidden_entries(problem, before, after, rng):
        return outcome

    slow = step_sizes.too_slow()
    if slow:
        cause = f"the steps in {first_few(slow)} are so small that a wrong target would pass"
        return _blaming(INCONCLUSIVE, slow, f"{cause}. Take larger steps, or raise thin")

    notes = []
    if frozen:
        notes.append(f"the data fix {', '.join(frozen)}")
    if not swap_shares:  # so nothing tells a statistic of the state from one of the data
        unmoved = ", ".join(_never_moved(problem, before, after, problem.single_names))
        if unmoved:
            notes.append(f"{unmoved} never changed, which is right only if the data fix that")
    caveat = step_sizes.caveat()
    if caveat:
        notes.append(caveat)
    return Outcome(PASS, detail="; ".join(notes), noteworthy=True)


def movement(step_sizes: StepSizes, run: Run) -> Outcome:
    problem = step_sizes.problem
    trial_rng = run.rng("timing")

    def trial(n: int) -> None:
        problem.step(problem.draw(n, trial_rng), _FIRST_STEPS * step_sizes.thin, trial_rng)

    n = affordable(trial, _REPLICATES, 1, _SHARE_OF_THE_TIME * run.seconds)
    n = max(n, _FEWEST_REPLICATES)
    return replace(_judged(step_sizes, n, run.rng()), n=n)
