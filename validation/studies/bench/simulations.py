"""Sequencing counts: log-normal gene means, programmes and negative binomial noise."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from nbfa_fast import SparseCounts
from nbfa_ref.types import Rng

_SHARE_OF_A_PROGRAMME = 0.15  # of the genes; it multiplies each one's mean by a log-normal
_CELLS_PER_BATCH = 10**6  # bounds the dense arrays


@dataclass(frozen=True, kw_only=True)
class Simulation:
    samples: int
    covariates: int
    depth: int  # a sample's expected number of reads
    spread: float = 2.0  # the standard deviation of the logarithms of the genes' means
    programmes: int
    concentration: float  # of each programme, in the Dirichlet of a sample's mixture
    dispersion: float  # a count's variance is mean + dispersion × mean²

    def draw(self, rng: Rng) -> SparseCounts:
        """The genes and programmes come first, so they are the same at any depth or samples."""
        shape = (self.programmes, self.covariates)
        log_means = rng.normal(0, self.spread, self.covariates)
        log_changes = rng.normal(size=shape) * (rng.random(shape) < _SHARE_OF_A_PROGRAMME)
        programmes = np.exp(log_means + log_changes)

        samples_per_batch = max(1, _CELLS_PER_BATCH // self.covariates)
        batches = []
        for start in range(0, self.samples, samples_per_batch):
            n_samples = min(samples_per_batch, self.samples - start)
            mixtures = rng.dirichlet(np.full(self.programmes, self.concentration), n_samples)
            means = mixtures @ programmes
            means *= self.depth / means.sum(axis=1, keepdims=True)
            rates = rng.gamma(1 / self.dispersion, self.dispersion * means)
            batches.append(sparse.csr_array(rng.poisson(rates)))
        return SparseCounts.from_matrix(sparse.vstack(batches).T)


SIMULATIONS = {
    "bulk": Simulation(
        samples=24,
        covariates=20_000,
        depth=3_000_000,
        programmes=4,
        concentration=0.3,
        dispersion=0.1,
    ),
    "cells": Simulation(
        samples=5_000,
        covariates=2_000,
        depth=1_000,
        programmes=20,
        concentration=0.05,
        dispersion=0.5,
    ),
}
