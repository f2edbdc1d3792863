"""On fixed data: samplers against each other, and against a posterior found without MCMC."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from nbfa_ref.types import Counts, Floats, Rng

from ...engine.check import Check
from ...engine.evidence import Evidence, equal_shares, welch_evidence
from ...engine.joint_checks import check_from_a_start
from ...engine.outcome import Plot
from ...engine.problem import BATCH, batch_sizes
from ...engine.sequential import Probe, Run
from ...engine.statistics import Bounded
from ..models.likelihood import log_likelihood, rates
from ..models.prior import draw_parameters
from ..models.regimes import Regime
from ..subjects.problem import NBFAProblem
from ..subjects.subject import Subject
from ..subjects.target import NBFATarget

Draws: TypeAlias = dict[str, Floats]  # each statistic, as (KEPT, chains)

KEPT = 20
THIN = 3
_GROUPS = 40
_PRIOR_DRAWS_PER_CHAIN = 150
_FEWEST_PRIOR_DRAWS = 20_000

# (J, V). A regime takes the corner of its own size.
_CROSS_DATA = np.array([[4, 0, 2, 0, 1], [1, 3, 0, 1, 2], [0, 2, 3, 0, 0], [2, 0, 0, 1, 0]])
_TINY_DATA = np.array([[3, 0, 1, 0, 0], [1, 1, 0, 0, 0], [0, 0, 0, 0, 0], [0, 0, 0, 0, 0]])


def _repeated(data: Counts, regime: Regime, n: int) -> Counts:
    return np.tile(data[: regime.n_samples, : regime.n_covariates], (n, 1, 1))


def _draws(problem: NBFAProblem, data: Counts, burn_in: int, n_chains: int, rng: Rng) -> Draws:
    batches = []
    for size in batch_sizes(n_chains):
        batch = problem.start(_repeated(data, problem.regime, size), rng)
        batch = problem.step(batch, burn_in - THIN, rng)
        kept = []
        for _ in range(KEPT):
            batch = problem.step(batch, THIN, rng)
            kept.append(problem.statistics(batch))
        batches.append({name: np.array([sweep[name] for sweep in kept]) for name in kept[0]})
    return {name: np.hstack([batch[name] for batch in batches]) for name in batches[0]}


def _chain_means(draws: Draws, bounded: Bounded) -> tuple[Floats, Floats]:
    """Each chain's means (chains, S), and the posterior standard deviations (S,)."""
    rows = bounded({name: values.ravel() for name, values in draws.items()})[:-1]
    return rows.reshape(len(rows), KEPT, -1).mean(axis=1).T, rows.std(axis=1)


def _importance_means(problem: NBFAProblem, bounded: Bounded, n: int, rng: Rng) -> Floats:
    """Prior draws weighted by the likelihood, as independent pseudo-values (groups, S)."""
    model = problem.subject.model
    sums = np.zeros((len(bounded.names) + 1, _GROUPS))
    for per_group in batch_sizes(n // _GROUPS, BATCH // _GROUPS):
        state = draw_parameters(model, problem.regime, per_group * _GROUPS, rng)
        counts = _repeated(_TINY_DATA, problem.regime, state.n_chains)
        weights = np.exp(log_likelihood(model, rates(model, state), state.log1m_p, counts))
        rows = bounded(problem.statistics(problem.seated(state, counts, rng)))
        sums += (rows * weights).reshape(len(rows), per_group, _GROUPS).sum(axis=1)
    mean = sums[:-1].sum(axis=1, keepdims=True) / sums[-1].sum()
    return (mean + (sums[:-1] - mean * sums[-1]) / sums[-1].mean()).T


def _compared(bounded: Bounded, first: Floats, second: Floats, spread: Floats) -> Evidence:
    shares = equal_shares(len(bounded.names))
    evidence = welch_evidence(len(first) * KEPT, bounded.names, first, second, spread, shares)

    def plot(i: int) -> Plot:
        chains = np.arange(1, len(first) + 1)
        variance = first[:, i].var() / chains + second[:, i].var() / len(second)
        shown = np.unique(np.linspace(0, len(first) - 1, 200).astype(int))
        centre = second[:, i].mean()
        limit = 3 * np.sqrt(variance[shown])
        return Plot(
            f"Posterior mean of {bounded.names[i]}",
            "chains",
            "mean over the chains so far",
            list(chains[shown]),
            {"sampler": list((first[:, i].cumsum() / chains)[shown])},
            band=(list(centre - limit), list(centre + limit)),
        )

    return replace(evidence, plot=plot)


def _crossed(first: Subject, second: Subject, regime: Regime, draws: list[Draws]) -> Evidence:
    """By the statistics that both have."""
    bounded = NBFAProblem(replace(first, returns=first.returns & second.returns), regime).bounded
    means, spread = _chain_means(draws[0], bounded)
    others, _ = _chain_means(draws[1], bounded)
    return _compared(bounded, means, others, spread)


def _cross(
    first: Subject, second: Subject, regime: Regime, burn_in: int, n: int, rng: Rng
) -> Evidence:
    """The second subject runs as many more chains as its budget is larger, up to four times."""
    more = int(np.clip(second.budget.chains // first.budget.chains, 1, 4))
    longer = max(burn_in, second.budget.burn_in)
    draws = [
        _draws(NBFAProblem(first, regime), _CROSS_DATA, burn_in, n, rng),
        _draws(NBFAProblem(second, regime), _CROSS_DATA, longer, more * n, rng),
    ]
    return _crossed(first, second, regime, draws)


def _shared_cross(
    family: str, pair: Mapping[str, Subject], regime: Regime, burn_in: int, n: int, run: Run
) -> Evidence:
    """Each sampler's chains run once, for all the pairs that it is in."""
    draws = []
    for name, subject in pair.items():
        shared = run.of(family).within(name, burn_in, n)
        problem = NBFAProblem(subject, regime)
        chains = partial(_draws, problem, _CROSS_DATA, burn_in, n, shared.rng())
        draws.append(run.company.once(shared.path, chains))
    first, second = pair.values()
    return _crossed(first, second, regime, draws)


def _posterior(subject: Subject, regime: Regime, burn_in: int, n: int, rng: Rng) -> Evidence:
    problem = NBFAProblem(subject, regime)
    bounded = problem.bounded
    means, spread = _chain_means(_draws(problem, _TINY_DATA, burn_in, n, rng), bounded)
    n_draws = max(n * _PRIOR_DRAWS_PER_CHAIN, _FEWEST_PRIOR_DRAWS)
    return _compared(bounded, means, _importance_means(problem, bounded, n_draws, rng), spread)


def _probes(
    subject: Subject, experiment: Any, regimes: Iterable[Regime], burn_in: int
) -> list[Probe]:
    n = subject.budget.chains
    allowance = subject.allowance
    return [
        Probe(regime.name, n, partial(experiment, regime, burn_in), allowance) for regime in regimes
    ]


def cross_check(name: str, first: Subject, second: Subject) -> Check:
    probes_at = partial(_probes, first, partial(_cross, first, second), first.mixing_regimes)
    return check_from_a_start(f"cross/{name}", NBFATarget(first), probes_at)


def family_cross_check(name: str, family: str, pair: Mapping[str, Subject]) -> Check:
    """Of two samplers, by name, that have one budget and meet others of their family too."""
    family = f"cross/{family}"
    first, second = pair.values()
    regimes = first.mixing_regimes

    def probes_at(burn_in: int) -> list[Probe]:
        probes = _probes(first, partial(_cross, first, second), regimes, burn_in)
        return [
            replace(probe, shared=partial(_shared_cross, family, pair, regime, burn_in))
            for probe, regime in zip(probes, regimes, strict=True)
        ]

    check = check_from_a_start(f"cross/{name}", NBFATarget(first), probes_at)
    return replace(check, family=family)


def posterior_check(name: str, subject: Subject) -> Check:
    probes_at = partial(_probes, subject, partial(_posterior, subject), subject.varied_regimes[-1:])
    return check_from_a_start(f"posterior/{name}", NBFATarget(subject), probes_at)
