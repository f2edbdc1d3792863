"""One chain of one entrant, summarised without factor labels."""

from dataclasses import dataclass, replace

import numpy as np

from nbfa_fast import NewAtoms, SparseCounts, State
from nbfa_ref.types import Floats, Rng

from ..engine.outcome import SubjectError
from ..engine.sequential import Run
from ..joint.likelihood import Batch
from ..joint.problem import NBFAProblem
from ..joint.regimes import Regime
from ..joint.view import View
from ..models import HGNBP, PFA, Backend
from ..schedule import Schedule
from .entrants import Entrant

DISCRETE = ("K⁺", "tables", "effective factors")
_STARTING_FACTORS = (2, 30, 6, 12)


@dataclass(frozen=True)
class Setting:
    model: str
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


def _dispersed_start(problem: NBFAProblem, train: SparseCounts, number: int, rng: Rng) -> Batch:
    """Chains start far apart, in the number of factors and in every scale, or R-hat is blind."""
    k = problem.regime.fixed_k or _STARTING_FACTORS[number % len(_STARTING_FACTORS)]
    n_samples, eta = train.n_samples, problem.regime.hyper.eta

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
    if problem.subject.model == HGNBP:
        state = replace(state, c=np.ones((1, n_samples)))
    return problem.seated(state, train.to_matrix().toarray().T[None].copy(), rng)


def _summaries(view: View) -> dict[str, Floats]:
    summaries = {"K⁺": view.n_active, "ln γ0": np.log(view.part("gamma0") + 1e-300)}
    summaries |= {"ln c0": np.log(view.part("c0")), "mean p": view.p.mean(axis=1)}
    if view.model != PFA:
        summaries["tables"] = view.n_tables
    if view.model == HGNBP:
        summaries["mean ln c"] = np.log(view.part("c")).mean(axis=1)
    if view.regime.infers_eta:
        summaries["ln η"] = np.log(view.part("eta"))
    shares = view.tables_k / view.tables_k.sum()
    return summaries | {"effective factors": np.exp(-shares @ np.log(shares))[None]}


def _rates(setting: Setting, state: State, rng: Rng) -> tuple[Floats, Floats]:
    """For a collapsed state, Φ and Θ are drawn on the side (§6.1)."""
    model = Backend.named("fast").model(setting.model)
    if not state.phi.size:
        draws, hyper = model.updates.FACTOR_DRAWS, setting.regime.hyper
        state = model.blocked.step(state, setting.train, hyper, rng, sweep=draws)
    return model.model.poisson_rates(state, setting.train, setting.test)


def _trace(setting: Setting, entrant: Entrant, number: int) -> Trace:
    rng = Run("quick", setting.seed, ("compare", entrant.name, str(number))).rng()
    schedule, test, rows, seconds = setting.schedule, setting.test, [], 0.0
    at_cells, totals = np.zeros(len(test.count)), np.zeros(test.n_samples)
    truncation = setting.regime.hyper.truncation
    new_atoms = truncation.count if isinstance(truncation, NewAtoms) else 1
    with entrant.running(setting.model, new_atoms) as (subject, clock):
        problem = NBFAProblem(subject, setting.regime)
        batch = _dispersed_start(problem, setting.train, number, rng)
        for done in range(
            0, schedule.burn_in, schedule.thin
        ):  # no request is longer than later ones
            batch = problem.step(batch, min(schedule.thin, schedule.burn_in - done), rng)
        for _ in range((schedule.iterations - schedule.burn_in) // schedule.thin):
            started = clock()
            batch = problem.step(batch, schedule.thin, rng)
            seconds += clock() - started
            rows.append(_summaries(View(setting.model, setting.regime, batch, subject.returns)))
            if test.n_tokens:
                rates = _rates(setting, batch.state, rng)
                at_cells, totals = at_cells + rates[0], totals + rates[1]
                shares = np.maximum(rates[0] / rates[1][test.sample], 1e-12)
                rows[-1]["held-out log likelihood"] = (
                    np.log(shares)[None] @ test.count / test.n_tokens
                )
    summaries = {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}
    return Trace(summaries, (at_cells, totals), seconds)


def run_chain(setting: Setting, task: tuple[Entrant, int]) -> Trace | SubjectError:
    try:
        return _trace(setting, *task)
    except SubjectError as error:
        return SubjectError(f"{task[0].name}: {error}")
