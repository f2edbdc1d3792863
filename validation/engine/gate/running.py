"""Selects checks and runs them."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from functools import lru_cache, partial
from uuid import uuid4

from nbfa_fast.extras import MissingExtra

from ...runtime.deadline import ending_at, seconds_left
from ...runtime.errors import UsageError
from ...runtime.heartbeat import heartbeat
from ...runtime.workers import Workers, run_tasks
from ..check import Check
from ..company import Company
from ..outcome import ERROR, SKIPPED, Outcome, SubjectError, broken
from .verdict import Result

# Each worker builds the checks anew from this, so it must pickle and compare by value.
Catalogue = Callable[[], Sequence[Check]]
_LEAST_COST = 0.01


def select(ids: Iterable[str], globs: Sequence[str] | None) -> list[str]:
    """A glob selects the ids that it matches, and those beneath a path that it matches."""

    def matches(name: str, glob: str) -> bool:
        return fnmatchcase(name, glob) or fnmatchcase(name, f"{glob.rstrip('/')}/*")

    ids = list(ids)
    for glob in globs or ():
        if not any(matches(name, glob) for name in ids):
            raise UsageError(f"--only {glob!r} matches nothing; --list prints the ids")
    return [name for name in ids if not globs or any(matches(name, glob) for glob in globs)]


def run_check(
    check: Check, level: str, seed: int, company: Company | None = None, share: float = 1.0
) -> Result:
    """`share` is its part of the time that a budget has left."""
    started = time.perf_counter()
    try:
        with heartbeat(check.id):
            outcome = check.run(level, seed, company, share * seconds_left())
    except SubjectError as error:
        outcome = broken(error)
    except MissingExtra as error:
        outcome = Outcome(SKIPPED, detail=str(error))
    except Exception as error:  # one broken check must not cost the report of all the others
        outcome = Outcome(ERROR, detail=f"{type(error).__name__}: {error}")
    return Result(check.id, outcome, time.perf_counter() - started)


@lru_cache(maxsize=1)
def _by_id(catalogue: Catalogue, _run: object) -> dict[str, Check]:
    """A cluster's worker outlives a run, and the subject may change before the next."""
    return {check.id: check for check in catalogue()}


def _run_listed(
    catalogue: Catalogue,
    run: object,
    level: str,
    seed: int,
    end: float,
    shares: Mapping[str, float],
    ids: tuple[str, ...],
) -> list[Result]:
    try:
        checks = [_by_id(catalogue, run)[name] for name in ids]
    except (SubjectError, KeyError) as error:
        return _errors(ids, f"the subject behaved otherwise when it was started again: {error}")
    company = Company(ids)
    with ending_at(end):
        return [run_check(check, level, seed, company, shares[check.id]) for check in checks]


def _errors(ids: Sequence[str], cause: str) -> list[Result]:
    return [Result(name, Outcome(ERROR, detail=cause), 0.0) for name in ids]


def _tasks(checks: Sequence[Check], has_budget: bool) -> list[list[Check]]:
    """Each family, or check that has none. The longest come first, but a budget spares some."""
    families: dict[str, list[Check]] = {}
    for check in checks:
        families.setdefault(check.family or check.id, []).append(check)
    ordered = sorted(families.values(), key=lambda family: -sum(check.cost for check in family))
    if has_budget:
        ordered.sort(key=lambda family: family[0].spare)
    return ordered


def _shares(tasks: Sequence[Sequence[Check]], jobs: Workers) -> dict[str, float]:
    """Each check's part of the time that is left when it starts."""
    in_order = [check for task in tasks for check in task]
    at_once = jobs if isinstance(jobs, int) else 1
    shares = {}
    cost_left = 0.0
    for check in reversed(in_order):
        cost = max(check.cost, _LEAST_COST)
        cost_left += cost
        shares[check.id] = min(1.0, at_once * cost / cost_left)
    return shares


def run_checks(
    catalogue: Catalogue,
    checks: Sequence[Check],
    level: str,
    seed: int,
    jobs: Workers,
    end: float = math.inf,
) -> Iterator[Result]:
    """The results of some of the catalogue's checks, as they come. No `jobs` means no workers.

    They end by the time `end`, on the clock of `time.time`.
    """
    if jobs is None:
        catalogue = partial(list, checks)
    tasks = _tasks(checks, has_budget=end < math.inf)
    work = partial(_run_listed, catalogue, uuid4(), level, seed, end, _shares(tasks, jobs))
    ids_by_task = [tuple(check.id for check in task) for task in tasks]
    for ids, results in run_tasks(work, ids_by_task, jobs):
        yield from results or _errors(ids, "a worker process died")
