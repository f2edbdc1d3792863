"""The gate's own forward model against the reference's. The two share no draw."""

from functools import partial

import numpy as np

from nbfa_ref.declarations import Model
from nbfa_ref.types import Floats, Rng

from ...engine.check import Check, sampled_check
from ...engine.evidence import Evidence, equal_shares, welch_evidence
from ...engine.problem import batch_sizes
from ...engine.sequential import Probe
from ..models.likelihood import Batch
from ..models.replicates import pack
from ..subjects.backend import Backend
from ..subjects.builtin import builtin_subject
from ..subjects.problem import NBFAProblem


def _experiment(backend: Backend, problem: NBFAProblem, n: int, rng: Rng) -> Evidence:
    regime = problem.regime
    bounded = problem.bounded
    forward = backend.model(problem.subject.model).model.forward

    def reference(size: int) -> Batch:
        shape = (regime.n_covariates, regime.n_samples)
        draws = [forward(regime.hyper, *shape, rng=rng) for _ in range(size)]
        counts = np.array([latent.data.T for _, latent in draws])
        return problem.seated(pack([state for state, _ in draws]), counts, rng)

    def rows(batches: list[Batch]) -> Floats:
        return np.hstack([bounded(problem.statistics(batch))[:-1] for batch in batches]).T

    theirs = rows([reference(size) for size in batch_sizes(n)])
    ours = rows([problem.draw(size, rng) for size in batch_sizes(4 * n)])
    shares = equal_shares(len(bounded.names))
    return welch_evidence(n, bounded.names, theirs, ours, ours.std(axis=0), shares)


def forward_check(backend: Backend, model: Model) -> Check:
    subject = builtin_subject(backend, model, "blocked")
    probes = [
        Probe(regime.name, 1000, partial(_experiment, backend, NBFAProblem(subject, regime)))
        for regime in subject.varied_regimes
    ]
    return sampled_check(f"forward/{model}/{backend.name}", lambda: probes)
