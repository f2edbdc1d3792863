"""The joint-distribution checks of one subject."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from ..mcmc_tests.calibration import calibration
from ..mcmc_tests.geweke import geweke
from ..mcmc_tests.invariance import invariance
from ..mcmc_tests.outcome import FAIL, Outcome
from ..mcmc_tests.sequential import Probe, Run, judge
from ..subjects.problem import NBFAProblem
from ..subjects.subject import Subject
from .check import Check, sampled_check
from .localisation import localise
from .movement import movement

SWEEPS = 2  # the second shows what the first left stale
CALIBRATION_DRAWS = 3


def invariance_probes(subject: Subject) -> list[Probe]:
    return [
        Probe(
            regime.name,
            subject.budget.replicates_in(regime),
            partial(invariance, NBFAProblem(subject, regime), SWEEPS),
            subject.allowance,
        )
        for regime in subject.regimes
    ]


def _invariance(subject: Subject, run: Run) -> Outcome:
    outcome = judge(invariance_probes(subject), run)
    return localise(subject, outcome, run) if outcome.verdict == FAIL else outcome


def _geweke_probes(subject: Subject) -> list[Probe]:
    length, n_chains = subject.budget.geweke_length, subject.budget.geweke_chains
    return [
        Probe(
            regime.name,
            n_chains,
            partial(geweke, NBFAProblem(subject, regime), length),
            subject.allowance,
        )
        for regime in subject.regimes
        if not (regime.crowded or regime.nearly_empty or regime.most_tokens)
    ]


def _calibration_probes(subject: Subject) -> list[Probe]:
    budget = subject.budget
    return [
        Probe(
            regime.name,
            budget.data_sets,
            partial(calibration, NBFAProblem(subject, regime), CALIBRATION_DRAWS, budget.burn_in),
            subject.allowance / 2,  # a shift of one standard deviation moves no ECDF further
        )
        for regime in subject.mixing_regimes
    ]


def sampler_checks(name: str, subject: Subject) -> Iterator[Check]:
    """`name` ends each id: model/sampler/backend."""
    yield Check(f"movement/{name}", partial(movement, subject), statistical=False)
    probes = partial(invariance_probes, subject)
    yield Check(f"invariance/{name}", partial(_invariance, subject), cost=10.0, probes=probes)
    yield sampled_check(f"geweke/{name}", partial(_geweke_probes, subject), cost=3.0)
    ranks = sampled_check(f"calibration/{name}", partial(_calibration_probes, subject), cost=3.0)
    yield replace(ranks, full_only=not subject.budget.calibrates_quickly)
