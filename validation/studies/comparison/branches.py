"""Short runs of every entrant from the same states, which come from real chains of ours."""

from collections.abc import Generator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace

from nbfa_fast import ExactTail, State
from nbfa_fast.fitting.chain import BoundSampler
from nbfa_fast.fitting.warm_up import new_chain, warm_up
from nbfa_ref.declarations import SCORES, TABLES, update_name
from nbfa_ref.types import Rng

from ...nbfa.models.parts import keep
from ...nbfa.subjects.bound import BoundSubject, with_tokens
from ...nbfa.subjects.external.completion import with_tables
from ...runtime.heartbeat import now_doing
from .entrants import Entrant, blamed_on
from .looks import Look, residuals, slow_statistics
from .terms import Contest

SWEEPS = 8  # of a branch
SOURCE_BURN_IN = 1000
_SWEEPS_BETWEEN_STARTS = 4


@dataclass(frozen=True)
class Branch:
    """One entrant's run from one start."""

    residuals: Sequence[Mapping[str, float]]  # after each sweep
    end: Mapping[str, float]  # the slow statistics
    pulls: Mapping[str, float]  # how one sweep of ours then changes those


@dataclass(frozen=True)
class Stretch:
    """Consecutive starts of one source chain."""

    chain: int
    first: int
    count: int


@dataclass(frozen=True)
class Branches:
    by_entrant: Mapping[str, Sequence[Branch]]
    source: State  # at the end of the stretch


def _source_sampler(contest: Contest) -> BoundSampler:
    settings = contest.settings
    return BoundSampler(settings.row, settings.hyper, contest.counts, contest.counts)


def _whole_sampler(contest: Contest) -> BoundSampler:
    """It lists every atom, so that any entrant's state can be made from its own, and back."""
    sampler = _source_sampler(contest)
    if not contest.settings.has_live_atoms:
        return sampler
    return replace(sampler, hyper=replace(sampler.hyper, truncation=ExactTail()))


def first_source(contest: Contest, number: int) -> State:
    """A source chain, after the warm-up of a fit and a burn-in."""
    rng = contest.rng("source", number)
    chain = new_chain(_source_sampler(contest), contest.settings, number, rng)
    warm_up(chain, contest.settings)
    chain.sweep(SOURCE_BURN_IN)
    return chain.state


def next_source(contest: Contest, state: State, chain: int, start: int) -> State:
    sampler = _source_sampler(contest)
    rng = contest.rng("source", chain, start)
    for _ in range(_SWEEPS_BETWEEN_STARTS):
        state = sampler.apply(sampler.sweep, state, rng)
    return state


def _with_new_factors(whole: BoundSampler, state: State, rng: Rng) -> State:
    """Given the tables, r, Φ and Θ have the same law whichever sampler drew those tables."""
    given = keep(state, TABLES | {"c"})
    return whole.apply(whole.model.updates.FACTOR_DRAWS, given, rng)


def _pulled(whole: BoundSampler, state: State, rng: Rng) -> dict[str, float]:
    """The slow statistics after a sweep of ours, whose last draws of Φ and Θ none of them needs."""
    updates = [update for update in whole.sweep if update_name(update) not in {"phi", *SCORES}]
    after = whole.apply(updates, _with_new_factors(whole, state, rng), rng)
    return slow_statistics(Look(whole, after, whole.row.carries | TABLES))


def _branch(contest: Contest, sampler: BoundSubject, start: State, rng: Rng) -> Branch:
    subject = sampler.subject
    problem = sampler.problem
    data = contest.counts
    state = problem.listed(start, data, rng)
    looks = []
    for _ in range(SWEEPS):
        state = problem.run(state, data, 1, rng)
        seen = state
        # Under K*, the residuals depend on how the tables were drawn, so all draw them alike.
        if contest.settings.new_atoms and "phi" in subject.carries:
            seen = with_tables(subject.model, state, data, subject.carries - {"z"}, rng)
        looks.append(residuals(sampler, seen, subject.returns, rng))
    end = slow_statistics(Look(sampler, seen, subject.returns))
    pulled = _pulled(_whole_sampler(contest), seen, rng)
    return Branch(looks, end, pulls={name: pulled[name] - end[name] for name in end})


def _runner(
    contest: Contest, entrant: Entrant
) -> Generator[Branch | None, tuple[State, Rng], None]:
    """It holds the entrant's conversation open, and so alone sees the entrant's errors."""
    counts = contest.counts
    with blamed_on(entrant), entrant.running(contest.settings, counts, counts) as sampler:
        branch = None
        while True:
            start, rng = yield branch
            branch = _branch(contest, sampler, start, rng)


def run_stretch(
    contest: Contest, entrants: Sequence[Entrant], source: State, stretch: Stretch
) -> Branches:
    """A branch depends only on the seed, its entrant and its start."""
    whole = _whole_sampler(contest)
    branches: dict[str, list[Branch]] = {entrant.name: [] for entrant in entrants}
    with ExitStack() as stack:
        runners = {}
        for entrant in entrants:
            runners[entrant.name] = stack.enter_context(closing(_runner(contest, entrant)))
            next(runners[entrant.name])
        for number in range(stretch.first, stretch.first + stretch.count):
            now_doing(f"start {number - stretch.first + 1} of {stretch.count}")
            source = next_source(contest, source, stretch.chain, number)
            rng = contest.rng("start", stretch.chain, number)
            parameters = _with_new_factors(whole, source, rng)
            start = with_tokens(whole.row.model, parameters, contest.counts, rng)
            for name, runner in runners.items():
                branch = runner.send((start, contest.rng("branch", name, stretch.chain, number)))
                assert branch
                branches[name].append(branch)
    return Branches(branches, source)
