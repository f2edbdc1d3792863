"""One chain of one entrant, summarised without factor labels."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from nbfa_fast import SparseCounts, State
from nbfa_fast.fitting.chain import Chain
from nbfa_fast.fitting.settings import Schedule
from nbfa_ref.declarations import DEFAULT_SAMPLER, SAMPLERS, Model
from nbfa_ref.types import Floats, Rng

from ...engine.outcome import SubjectError
from ...engine.sequential import Run
from ...nbfa.models.likelihood import Batch
from ...nbfa.models.regimes import Regime, listing_of
from ...nbfa.models.view import View
from ...nbfa.subjects.bound import BoundSubject
from ...nbfa.subjects.problem import NBFAProblem
from ...runtime.heartbeat import heartbeat, now_doing
from .entrants import Entrant

DISCRETE = ("K⁺", "tables", "effective factors")
_STARTING_FACTORS = (2, 30, 6, 12)
Task = tuple[Entrant, int]  # with the number of its chain


@dataclass(frozen=True)
class Contest:
    model: Model
    regime: Regime
    train: SparseCounts
    test: SparseCounts
    schedule: Schedule
    seed: int


@dataclass(frozen=True)
class Trace:
    summaries: dict[str, Floats]  # each (kept sweeps,)
    rates: tuple[Floats, Floats]  # summed over the kept sweeps, as `perplexity` takes them
    seconds: float  # spent on the sweeps after the burn-in
    end: State
    sweeps: int


def _dispersed_start(problem: NBFAProblem, train: SparseCounts, number: int, rng: Rng) -> Batch:
    """Chains start far apart, in the number of factors and in every scale, or R-hat is blind."""
    k = problem.regime.fixed_k or _STARTING_FACTORS[number % len(_STARTING_FACTORS)]
    n_samples = train.n_samples
    eta = problem.regime.hyper.eta

    def scattered(*shape: int) -> Floats:
        return np.exp(rng.uniform(-1.5, 1.5, shape))

    r = scattered(1) * scattered(k) * max(train.lengths.mean(), 1.0) / k
    state = State(
        gamma0=scattered(1),
        c0=scattered(1),
        eta=np.full(1, eta) if isinstance(eta, float | int) else scattered(1),
        log1m_p=np.full((1, n_samples), np.log(rng.uniform(0.2, 0.8))),
        factor_start=np.array([0, k]),
        r=r,
        r_star=np.zeros(1),
        phi=np.ascontiguousarray(rng.dirichlet(np.ones(train.n_covariates), k).T),
        theta=np.tile(r, (n_samples, 1)),
    )
    if problem.subject.model.has_c:
        state = replace(state, c=np.ones((1, n_samples)))
    counts = train.to_matrix().toarray().T[None].copy()  # (1, J, V)
    return problem.seated(state, counts, rng)


def _summaries(view: View) -> dict[str, Floats]:
    summaries = {
        "K⁺": view.n_active,
        "ln γ0": np.log(view.part("gamma0") + 1e-300),
        "ln c0": np.log(view.part("c0")),
        "mean p": view.p.mean(axis=1),
    }
    if view.model.bursty:
        summaries["tables"] = view.n_tables
    if view.model.has_c:
        summaries["mean ln c"] = np.log(view.part("c")).mean(axis=1)
    if view.regime.infers_eta:
        summaries["ln η"] = np.log(view.part("eta"))
    shares = view.tables_k / view.tables_k.sum()
    entropy = -shares @ np.log(shares)
    summaries["effective factors"] = np.exp(entropy)[None]
    return summaries


def _log_likelihood_per_token(test: SparseCounts, rates: tuple[Floats, Floats]) -> Floats:
    """(1,), from the rates at the held-out cells and each sample's total."""
    at_cells, totals = rates
    log_probabilities = np.log(np.maximum(at_cells / totals[test.sample], 1e-12))
    return log_probabilities[None] @ test.count / test.n_tokens


def run_chain(contest: Contest, entrant: Entrant, number: int, earlier: Trace | None) -> Trace:
    """From a start of its own, or else as many sweeps again as `earlier` has run."""
    stream = ["compare", entrant.name, str(number)]
    if earlier:
        stream.append(str(earlier.sweeps))
    rng = Run("quick", contest.seed, tuple(stream)).rng()
    model = contest.model
    regime = contest.regime
    schedule = contest.schedule
    test = contest.test
    row = SAMPLERS[model][DEFAULT_SAMPLER[model]]
    rows = []
    burn_in_seconds = 0.0
    new_atoms = listing_of(regime.hyper.truncation).new_atoms or 1
    with entrant.running(model, new_atoms) as (subject, clock):
        sampler = BoundSubject(row, regime.hyper, contest.train, test, subject=subject)
        sampler.clock = clock
        start = _dispersed_start(sampler.problem, contest.train, number, rng)
        chain = replace(Chain.at(sampler, start.state, rng), side_rng=rng)
        if earlier:
            chain = replace(chain, state=earlier.end, rates=earlier.rates, seconds=earlier.seconds)
            schedule = replace(schedule, iterations=earlier.sweeps, burn_in=0)
            rows.append(earlier.summaries)
        for rates in chain.follow(schedule, schedule.thin):
            now_doing(f"sweep {chain.sweeps:,} of {schedule.iterations:,}")
            if chain.sweeps <= schedule.burn_in:
                burn_in_seconds = chain.seconds
                continue
            batch = replace(start, state=chain.state)
            rows.append(_summaries(View(model, regime, batch, subject.returns)))
            if rates:
                rows[-1]["held-out log likelihood"] = _log_likelihood_per_token(test, rates)
    summaries = {}
    for name in rows[0]:
        summaries[name] = np.concatenate([one[name] for one in rows])
    earlier_sweeps = earlier.sweeps if earlier else 0
    return Trace(
        summaries=summaries,
        rates=chain.rates,
        seconds=chain.seconds - burn_in_seconds,
        end=chain.state,
        sweeps=earlier_sweeps + chain.sweeps,
    )


def trace_or_error(
    contest: Contest, so_far: Mapping[Task, Trace], task: Task
) -> Trace | SubjectError:
    entrant, number = task
    try:
        with heartbeat(f"{entrant.name}, chain {number + 1}"):
            return run_chain(contest, entrant, number, so_far.get(task))
    except SubjectError as error:
        return error
