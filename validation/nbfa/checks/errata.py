"""The errata as checks: the printed form must fail, and the corrected one pass (docs/errata.md)."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special, stats

from nbfa_ref import (
    BetaPrior,
    ExactTail,
    FixedK,
    GammaPrior,
    Hyperparameters,
    NewAtoms,
    Probability,
)
from nbfa_ref.declarations import HGNBP, SAMPLERS
from nbfa_ref.hyperparameters import Truncation
from nbfa_ref.types import Counts, Floats, Rng

from ...engine.check import Check
from ...engine.evidence import Evidence, paired_evidence
from ...engine.exact import Identity, judge_identities, largest_error
from ...engine.invariance import invariance
from ...engine.outcome import ERRATUM_CONFIRMED, FAIL, PASS, Outcome
from ...engine.problem import batch_sizes
from ...engine.sequential import Experiment, Probe, Run, judge
from ..models import oracles
from ..models.likelihood import Batch
from ..models.regimes import Regime
from ..models.view import View
from ..subjects.backend import Backend
from ..subjects.builtin import builtin_subject
from ..subjects.problem import NBFAProblem
from .claims import hgnbp_count_pmf, mean_tables, variance_to_mean

CONVICTION_LEVEL = 1e-6
# The most that a check misses its erratum: that level needs z ≈ 6.5, and we expect 12 or more.
_MISSES = 1e-7

# Weak priors on c0, c and p, so that a stale value in their conditionals matters.
ORDER_REGIME = Regime(
    n_covariates=2,
    n_samples=4,
    hyper=Hyperparameters(
        p=BetaPrior(3.0, 4.0),
        c=GammaPrior(4.0, 4.0),
        gamma0=GammaPrior(3.0, 1.5),
        c0=GammaPrior(4.5, 4.0),
        eta=0.7,
        truncation=FixedK(3),
    ),
)
# About six active factors: the bias of K* grows with γ0/K*.
NEW_ATOMS_REGIME = Regime(
    n_covariates=6,
    n_samples=2,
    hyper=Hyperparameters(
        p=BetaPrior(8.0, 12.0),
        c=GammaPrior(9.0, 10.0),
        gamma0=GammaPrior(25.0, 2.5),
        c0=GammaPrior(12.0, 11.0),
        eta=0.3,
        truncation=ExactTail(),
    ),
)
NEW_ATOMS_SWEEPS = 10


def _by_sampling(printed: Experiment, corrected: Probe, run: Run) -> Outcome:
    """Each experiment stakes everything on one statistic, which was named in advance."""
    evidence = printed(corrected.size, run.rng("printed"))
    index = int(np.argmax(evidence.weights))
    name = evidence.names[index]
    effect = evidence.effect[index]
    p = evidence.strict_p[index]
    found = f"as printed, {name} is off by {effect:+.3g} {evidence.unit} "
    found += f"(z = {evidence.z[index]:.1f}, n = {evidence.n:,})"
    outcome = Outcome(FAIL, evidence.n, float(p), statistic=name, effect=float(effect))
    if p > CONVICTION_LEVEL:
        return replace(outcome, detail=f"the erratum was not reproduced: {found}")
    mended = judge([corrected], replace(run, level="quick"))
    if mended.verdict != PASS:
        return replace(mended, detail=f"the corrected form fails: {mended.detail}")
    detail = f"{found}; corrected, p = {mended.p_value:.2g}"
    return replace(outcome, verdict=ERRATUM_CONFIRMED, n=evidence.n + mended.n, detail=detail)


def order_experiment(backend: Backend, sampler: str, sweep: Any, statistic: str) -> Experiment:
    problem = NBFAProblem(builtin_subject(backend, HGNBP, sampler, sweep), ORDER_REGIME)
    return lambda n, rng: invariance(problem, 2, n, rng).only(statistic)


def _order_check(
    name: str, backend: Backend, sampler: str, sweep: Any, statistic: str, size: int
) -> Check:
    corrected = Probe("the valid order", size, order_experiment(backend, sampler, None, statistic))
    test = partial(_by_sampling, order_experiment(backend, sampler, sweep, statistic), corrected)
    return Check(f"erratum/{name}/{sampler}/{backend.name}", test, cost=4.0, false_alarms=_MISSES)


def active_factors(backend: Backend, truncation: Truncation, n: int, rng: Rng) -> Evidence:
    """The mean change of K⁺, capped at 16, from exact draws of the joint."""
    subject = builtin_subject(backend, HGNBP, "compound-poisson")
    exact = NEW_ATOMS_REGIME
    regime = exact.under(truncation)

    def scaled(batch: Batch) -> Floats:
        return np.minimum(View(HGNBP, exact, batch, subject.returns).n_active, 16) / 8

    sums = np.zeros((3, 1))
    for size in batch_sizes(n, 1000):
        start = NBFAProblem(subject, exact).draw(size, rng)
        end = NBFAProblem(subject, regime).step(start, NEW_ATOMS_SWEEPS, rng)
        change = scaled(end) - scaled(start)
        sums[:, 0] += change.sum(), change @ change, scaled(start).sum()
    evidence = paired_evidence(n, ["K⁺"], sums[0], sums[1], sums[2] / n / 100, np.ones(1))
    return replace(evidence, unit="per cent")


def _first_values(values: Any) -> list[float]:
    return np.round(np.ravel(values)[:3], 4).tolist()


def _by_formula(values: Callable[[Any], tuple[Any, Any, Any]], package: Any, run: Run) -> Outcome:
    truth, printed, corrected = values(package.distributions)
    outcome = judge_identities([Identity("the corrected formula", corrected, truth)])
    if outcome.verdict == FAIL:
        return outcome
    error = largest_error(Identity("the printed formula", printed, truth))
    detail = f"true and corrected {_first_values(truth)}; as printed {_first_values(printed)}"
    return replace(outcome, verdict=ERRATUM_CONFIRMED if error > 1e-3 else FAIL, detail=detail)


def _variance_ratio(laws: Any) -> tuple[float, float, float]:
    r = 2.0
    c = 1.5
    p = 0.6
    printed = 1 / (1 - p) + p / (c * (1 - p) ** 2)
    corrected = 1 / (1 - p) + p / (c * (1 - p))
    return variance_to_mean(hgnbp_count_pmf(laws, r, c, p)), printed, corrected


def _expected_tables(laws: Any) -> tuple[float, Floats, float]:
    n = 9
    weights = np.array([0.5, 2.0])
    rate = weights.sum()
    printed = rate * (special.digamma(n + weights) - special.digamma(weights))
    corrected = rate * (special.digamma(n + rate) - special.digamma(rate))
    return mean_tables(laws, n, rate), printed, corrected


def _covariate_per_table(laws: Any) -> tuple[float, float, float]:
    """P(two tokens of a single factor both take covariate 0)."""
    phi = np.array([0.3, 0.7])
    theta = 1.5
    together = math.exp(laws.CRP(2, theta).log_pmf(np.array([0, 0])))
    apart = math.exp(laws.CRP(2, theta).log_pmf(np.array([0, 1])))
    truth = math.exp(laws.DirCat(2, phi * theta).log_pmf(np.array([0, 0])))
    return truth, (together + apart) * phi[0], together * phi[0] + apart * phi[0] ** 2


def _dcmlda_marginal(laws: Any) -> tuple[Floats, Floats, Floats]:
    """P(n) for V = J = 1 and n ≤ 2: Appendix D.2's formula summed over seatings, and quadrature."""
    gamma0 = 2.5
    c0 = 1.5
    p = 0.4
    rate = c0 - math.log1p(-p)

    def seatings(n: int) -> Iterator[tuple[Counts, Counts]]:
        for b in oracles.partitions(n):
            for dishes in oracles.partitions(len(set(b))):
                yield np.bincount(np.array(b, int)), np.bincount(np.array(dishes, int))

    def term(sizes: Counts, tables: Counts) -> float:
        by_dish = gamma0 * special.gamma(tables) / rate**tables
        return (
            p ** sizes.sum()
            / math.factorial(sizes.sum())
            * special.gamma(sizes).prod()
            * by_dish.prod()
        )

    def given_mass(n: int, mass: float) -> float:
        return math.exp(laws.NB(mass, Probability.of(p)).log_pmf(n))

    mass = stats.gamma(gamma0, scale=1 / c0)
    truth = np.array([mass.expect(partial(given_mass, n), epsabs=1e-12) for n in range(3)])
    sums = np.array([sum(term(*seating) for seating in seatings(n)) for n in range(3)])
    return truth, sums * (c0 / rate), sums * (c0 / rate) ** gamma0


def _moved(sweep: tuple[Any, ...], update: Any, *, after: Any) -> list[Any]:
    rest = [other for other in sweep if other is not update]
    rest.insert(rest.index(after) + 1, update)
    return rest


def sampler_errata(backend: Backend) -> Iterator[Check]:
    hgnbp = backend.model(HGNBP)
    c0 = backend.package.common.updates.sample_c0
    for sampler in SAMPLERS[HGNBP]:
        module = backend.sampler(HGNBP, sampler)
        printed = getattr(module, "PRINTED_SWEEP", None)
        if not printed:
            continue
        if module is hgnbp.collapsed:  # its printed order has both errata, which are shown apart
            printed = _moved(module.SWEEP, c0, after=hgnbp.updates.sample_gamma0)
        yield _order_check("stale-mass", backend, sampler, printed, "γ0 × c0", 60_000)
    stale = _moved(hgnbp.collapsed.PRINTED_SWEEP, c0, after=hgnbp.updates.sample_c)
    statistic = "neighbours on one factor at two tables × residual of c"
    check = _order_check("stale-theta", backend, "collapsed", stale, statistic, 1_500_000)
    yield replace(check, full_only=True)
    exact = Probe("the exact tail", 30_000, partial(active_factors, backend, ExactTail()))
    test = partial(_by_sampling, partial(active_factors, backend, NewAtoms(20)), exact)
    name = f"erratum/new-atoms/compound-poisson/{backend.name}"
    yield Check(name, test, cost=4.0, full_only=True, false_alarms=_MISSES)


def formula_errata(backend: Backend) -> Iterator[Check]:
    formulas = {
        "variance-ratio": _variance_ratio,
        "expected-tables": _expected_tables,
        "covariate-per-table": _covariate_per_table,
        "dcmlda-marginal": _dcmlda_marginal,
    }
    for name, values in formulas.items():
        test = partial(_by_formula, values, backend.package)
        yield Check(f"erratum/{name}/{backend.name}", test, statistical=False, cost=0.0)
