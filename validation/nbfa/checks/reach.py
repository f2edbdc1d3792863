"""Whether chains get from a fit's start to the posterior. The other checks show that they stay.

On a simulated matrix the truth is a draw from the posterior, or near one. So chains that start
there show how well any chain can predict, and how many of the factors it can find.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from nbfa_fast import BetaPrior, GammaPrior, Hyperparameters, NewAtoms, SparseCounts, State, heldout
from nbfa_fast.fitting.chain import Chain
from nbfa_fast.fitting.fit import Fit
from nbfa_fast.fitting.settings import LAST_SWEEP, Settings
from nbfa_ref.declarations import Model, Sampler, most_alike
from nbfa_ref.types import Floats, Rng, absent

from ...engine.check import Check, skipped_check
from ...engine.outcome import FAIL, PASS, Outcome
from ...engine.sequential import Run
from ...runtime.heartbeat import now_doing
from ..models.simulation import Design, simulate, usual_design
from ..subjects.backend import Backend
from ..subjects.bound import BoundSubject, prior_settings
from ..subjects.builtin import builtin_subject
from ..subjects.external.declaration import Declaration
from ..subjects.external.priors import constrained
from ..subjects.subject import Subject

FAMILY = "reach"
_CHAINS = 2
# After any warm-up. Most samplers are there after the first number, and all must be after a fit's.
_SWEEPS = (150, Settings.iterations)
_SWEEPS_FROM_THE_TRUTH = 100
_PREDICTED_SWEEPS = 50
_THIN = 5
_TRAIN_FRACTION = 0.7
_FOUND = 0.9  # the cosine of a factor with its true one
# What the chains from the start must have, of what those from the truth have.
_LEAST_GAIN = 0.97
_LEAST_FOUND = 0.85
# Simulated data forgive a start that real data do not. So a default warm-up must find this.
_LEAST_FOUND_BY_THE_WARM_UP = 0.25
_MATRICES = 3  # a failure must recur on each
_OUTSIDE_FACTORS = 30  # at the start
# Under the paper's shapes of 0.01, plain code rounds p to 1 and γ0 to 0.
_PLAIN_PRIORS = Hyperparameters(p=BetaPrior(1.0, 1.0), gamma0=GammaPrior(1.0, 1.0))


class Size(NamedTuple):
    covariates: int
    samples: int
    factors: int


REAL_SIZE = Size(covariates=1000, samples=500, factors=20)
SMALL_SIZE = Size(covariates=150, samples=120, factors=6)  # for a sampler that is not compiled

# Gives a `Fit` at its default start, from the counts and some of its settings.
Starter = Callable[..., Any]


class _Standing(NamedTuple):
    """Each is a mean over the chains."""

    log_likelihood: float  # of a held-out token
    found: float  # true factors


def _n_found(state: State, phi: Floats) -> int:
    tables = state.tables_vk[:, state.tables_vk.any(axis=0)]
    cosines = (phi / np.linalg.norm(phi, axis=0)).T @ (tables / np.linalg.norm(tables, axis=0))
    pairs = linear_sum_assignment(cosines, maximize=True)
    return int(np.count_nonzero(cosines[pairs] > _FOUND))


def _standing(chains: list[Chain], phi: Floats) -> _Standing:
    """Chain by chain, since pooling them would raise the likelihood by itself."""
    perplexities = [heldout.perplexity(chain.sampler.test, [chain.rates]) for chain in chains]
    found = [_n_found(chain.state, phi) for chain in chains]
    return _Standing(-float(np.log(perplexities).mean()), float(np.mean(found)))


def _true_state(design: Design, truth: dict[str, Floats]) -> State:
    by_sample = np.ones((1, design.samples))
    return State(
        gamma0=np.ones(1),
        c0=np.ones(1),
        eta=np.array([design.eta]),
        log1m_p=np.log1p(-design.p) * by_sample,
        c=design.c * by_sample if design.model.has_c else absent(),
        factor_start=np.array([0, len(truth["r"])]),
        r=truth["r"],
        r_star=np.zeros(1),
        phi=np.ascontiguousarray(truth["phi"]),
        theta=np.ascontiguousarray(truth["theta"].T),
    )


def _from_the_truth(subject: Subject, fit: Fit, truth: State, rng: Rng) -> list[Chain]:
    own = fit.sampler
    seating = BoundSubject(own.row, own.hyper, own.train, own.test, subject=subject)
    # A matrix with a part held out is one of shorter samples, whose p the first sweeps adjust.
    burn_in = _SWEEPS_FROM_THE_TRUTH - _PREDICTED_SWEEPS
    schedule = replace(fit.settings, iterations=_SWEEPS_FROM_THE_TRUTH, burn_in=burn_in)
    chain = Chain.at(seating, seating.seated(truth, rng), rng)
    for _ in chain.follow(schedule, schedule.thin):
        now_doing(f"sweep {chain.sweeps} from the truth")
    return [chain]


def _without_factors(train: SparseCounts, test: SparseCounts, eta: float) -> float:
    """The log likelihood of a held-out token, under the covariates' overall frequencies."""
    frequencies = np.bincount(train.covariate, train.count, train.n_covariates) + eta
    log_shares = np.log(frequencies / frequencies.sum())
    return float(np.average(log_shares[test.covariate], weights=test.count))


def _from_the_start(fit: Fit) -> list[Chain]:
    now_doing(f"running {fit.settings.iterations:,} sweeps from a fit's start")
    return [fit.advanced_chain(number) for number in range(len(fit.chains))]


def _on_one_matrix(
    subject: Subject, start: Starter, size: Size, fixed_k: bool, is_default: bool, rng: Rng
) -> Outcome:
    design = usual_design(subject.model, eta=Settings.eta, **size._asdict())
    counts, truth = simulate(design, rng)
    started = partial(
        start,
        SparseCounts.from_matrix(counts),
        factors=size.factors if fixed_k else None,
        chains=_CHAINS,
        thin=_THIN,
        train_fraction=_TRAIN_FRACTION,
        factors_from=LAST_SWEEP,
        seed=int(rng.integers(2**32)),
    )
    fits = [started(iterations=n, burn_in=n - _PREDICTED_SWEEPS) for n in _SWEEPS]
    true_state = _true_state(design, truth)
    best = _standing(_from_the_truth(subject, fits[0], true_state, rng), truth["phi"])
    floor = _without_factors(fits[0].sampler.train, fits[0].sampler.test, design.eta)
    n = int(counts.sum())
    where = f"with V = {size.covariates:,} and J = {size.samples:,}"
    if best.log_likelihood <= floor or best.found < _LEAST_FOUND * size.factors:
        detail = (
            f"{where}, a chain that starts at the truth keeps only {best.found:g} of its "
            f"{size.factors} factors, or predicts no better than the covariates' frequencies"
        )
        return Outcome(FAIL, n, detail=detail)
    if is_default:
        warmed_up = _from_the_start(started(iterations=1, burn_in=0, thin=1))
        found = _standing(warmed_up, truth["phi"]).found
        if found < _LEAST_FOUND_BY_THE_WARM_UP * best.found:
            detail = f"{where}, the warm-up finds only {found:g} of the {size.factors} true factors"
            return Outcome(FAIL, n, detail=detail, culprits=("start",))
    for fit in fits:
        reached = _standing(_from_the_start(fit), truth["phi"])
        gain = (reached.log_likelihood - floor) / (best.log_likelihood - floor)
        detail = (
            f"{where}, chains from a fit's start find {reached.found:g} of the {size.factors} true "
            f"factors in {fit.settings.iterations:,} sweeps, and a chain from the truth keeps "
            f"{best.found:g}. They have {gain:.1%} of its gain in held-out log likelihood"
        )
        if gain >= _LEAST_GAIN and reached.found >= _LEAST_FOUND * best.found:
            return Outcome(PASS, n, detail=detail)
    return Outcome(FAIL, n, detail=detail, culprits=("start",))


def reach(
    subject: Subject, start: Starter, size: Size, fixed_k: bool, is_default: bool, run: Run
) -> Outcome:
    for attempt in range(_MATRICES):
        outcome = _on_one_matrix(subject, start, size, fixed_k, is_default, run.rng(attempt))
        if outcome.verdict == PASS:
            return outcome
    return replace(outcome, detail=f"{outcome.detail}. It fell short on {_MATRICES} matrices")


def has_factors_to_reach(model: Model) -> bool:
    """Without scores, the data tell only the sum of the factors."""
    return model.has_scores


def _own_start(backend: Backend, row: Sampler, data: SparseCounts, **options: Any) -> Any:
    default_start = backend.driver.module("fitting.settings").Settings.start
    return backend.fit(row, data, start=default_start, **options)


def reach_checks(backend: Backend, row: Sampler) -> list[Check]:
    """With K inferred and with K given. The quick level has the first, for a default sampler."""
    subject = builtin_subject(backend, row.model, row.name)
    start = partial(_own_start, backend, row)
    checks = []
    for truncation, fixed_k in [("adaptive", False), ("fixed", True)]:
        check = Check(
            f"{FAMILY}/{row.model}/{row.name}/{truncation}/{backend.name}",
            partial(reach, subject, start, REAL_SIZE, fixed_k, row.is_default),
            statistical=False,
            cost=5.0,
            on_request=fixed_k or not row.is_default,
        )
        checks.append(check)
    return checks


def _outside_start(
    declared: Declaration, subject: Subject, data: SparseCounts, **options: Any
) -> Fit:
    """The protocol gives a subject no start of its own, so it runs the sweeps of ours."""
    priors = constrained(_PLAIN_PRIORS, declared)
    settings = Settings(
        model=subject.model,
        sampler=most_alike(subject.model, {"phi", "theta"}).name,
        eta="infer" if "eta" in declared.carries else Settings.eta,
        initial_factors=_OUTSIDE_FACTORS,
        new_atoms=None if options["factors"] else NewAtoms().count,  # for the predictions
        **prior_settings(priors),
        **options,
    )
    return Fit.start(data, settings, partial(BoundSubject, subject=subject))


def outside_reach_check(name: str, declared: Declaration, subject: Subject) -> Check:
    """It takes 600 sweeps or more of a matrix that is not tiny, so it runs only on request."""
    start = partial(_outside_start, declared, subject)
    test = partial(reach, subject, start, SMALL_SIZE, not declared.adaptive, False)
    check = Check(f"{FAMILY}/{name}", test, statistical=False, cost=20.0, spare=True)
    fixed = [*declared.held_constant, *(declared.constants.keys() & {"K", "eta"})]
    if not has_factors_to_reach(subject.model):
        check = skipped_check(check.id, "its model has no scores, and so no factors to find")
    elif fixed:
        reason = f"it holds {', '.join(sorted(fixed))} fixed, and so cannot fit the simulated data"
        check = skipped_check(check.id, reason)
    return replace(check, on_request=True)
