"""The Hamiltonian move alone. Among the other moves of a scoring, its faults are hard to see."""

from functools import cache

import numba
import numpy as np
import pytest
from scipy import stats

from nbfa_fast.kernels import gliding
from nbfa_fast.kernels.lanes import LANES
from nbfa_fast.kernels.short_sweeps import new_large
from nbfa_fast.kernels.streams import new_stream
from nbfa_validation.nbfa.subjects.mutation import Edit, mutated

R = np.array([0.6, 1.5, 4.0])
SCALE = 3.0
FLOOR = 0.05
LIMIT = stats.norm.isf(1e-5 / 20)  # for 10 means


@cache
def compiled_glides(module):
    transpose_phi = module.transpose_phi
    glide = module.glide

    @numba.njit
    def glides(large, n_cells, n_glides, glider, stream):
        transpose_phi(large, n_cells, glider)
        for _ in range(n_glides):
            glide(large, n_cells, SCALE / (1 + SCALE), FLOOR, glider, stream)

    return glides


def summaries(theta, phi, tables):
    log_likelihood = stats.poisson.logpmf(tables, theta @ phi.T).sum(axis=1)
    return np.column_stack([theta, np.log(theta), np.log(theta) ** 2, log_likelihood])


def changes(module, rng, *, n_cells, n_draws, n_glides):
    """(draws, 10). Scores from the prior are a draw from the posterior of their own tables."""
    phi = rng.dirichlet(np.full(n_cells, 0.5), len(R)).T
    prior = stats.gamma(R, scale=SCALE)
    before = prior.isf(rng.random((n_draws, len(R))) * prior.sf(FLOOR))
    tables = rng.poisson(before @ phi.T)
    large = new_large(n_cells, len(R))
    large.r[: len(R)] = R
    large.phi[: n_cells * LANES].reshape(n_cells, LANES)[:, : len(R)] = phi
    glider = gliding.new_glider(n_cells)
    stream = new_stream(rng)
    after = np.empty_like(before)
    for draw in range(n_draws):
        large.theta[: len(R)] = before[draw]
        large.in_cell[:n_cells] = tables[draw]
        compiled_glides(module)(large, n_cells, n_glides, glider, stream)
        after[draw] = large.theta[: len(R)]
    return summaries(after, phi, tables) - summaries(before, phi, tables)


def largest_z(module, rng):
    """A bias builds up over several glides."""
    found = changes(module, rng, n_cells=5, n_draws=400_000, n_glides=10)
    return abs(found.mean(axis=0) / stats.sem(found)).max()


@pytest.mark.parametrize("n_cells", [5, 10_000])
def test_nearly_every_glide_is_accepted(rng, n_cells):
    """Leapfrog steps nearly keep the energy, which a wrong force or a wrong step does not."""
    found = changes(gliding, rng, n_cells=n_cells, n_draws=300, n_glides=1)
    assert found.any(axis=1).mean() > 0.85


@pytest.mark.long
def test_glides_keep_the_posterior(rng):
    assert largest_z(gliding, rng) < LIMIT


@pytest.mark.long
def test_steps_that_cannot_be_reversed_show(rng):
    first_kick = "velocity = multiply_add(force, step / 2, velocity)\n        x ="
    faulty = mutated("fast", Edit("kernels.gliding:glide", first_kick, "x ="))
    assert largest_z(faulty.module("kernels.gliding"), rng) > LIMIT
