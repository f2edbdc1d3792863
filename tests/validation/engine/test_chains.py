from functools import cached_property

import numpy as np
from scipy import stats

from nbfa_validation.engine.chains import Chains, geweke
from nbfa_validation.engine.evidence import welch_evidence
from nbfa_validation.engine.invariance import invariance
from nbfa_validation.engine.statistics import Bounded


class Redrawn:
    """A state that a step draws anew with some chance, from a law that may be shifted."""

    def __init__(self, law, chance, shift=0.0):
        self.draw = law
        self.chance = chance
        self.shift = shift

    def step(self, x, n_sweeps, rng):
        for _ in range(n_sweeps):
            x = np.where(rng.random(len(x)) < self.chance, self.draw(len(x), rng) + self.shift, x)
        return x

    def redraw_data(self, x, rng):
        return x

    def statistics(self, x):
        return {"x": x}

    @cached_property
    def bounded(self):
        return Bounded.fit(self.statistics(self.draw(1000, np.random.default_rng(0))))


def normal(n, rng):
    return rng.normal(size=n)


def test_gewekes_p_values_hold_on_a_sticky_state_where_welchs_t_does_not():
    """Often no chain is in the state, while the fresh draws meet it."""
    problem = Redrawn(lambda n, rng: 1.0 * (rng.random(n) < 1 / 300), 0.002)
    ours = []
    welch = []
    for rng in np.random.default_rng(0).spawn(60):
        evidence = geweke(problem, 40)(200, rng)
        ours.append(min(evidence.p[0], evidence.strict_p[0]))
        chains = problem.step(problem.draw(200, rng), 20, rng)[:, None]
        fresh = problem.draw(200 * 20, rng).reshape(200, 20).mean(axis=1, keepdims=True)
        welch.append(welch_evidence(200, ["x"], chains, fresh, np.ones(1), np.ones(1)).p[0])
    assert np.mean(np.array(welch) < 1e-3) > 0.1 and min(ours) > 1e-2


def test_the_blended_baseline_leaves_z_standard_normal():
    chains = Chains(Redrawn(normal, 0.5), (1, 1, 1), 4)
    z = [chains(300, rng).z[0] for rng in np.random.default_rng(0).spawn(400)]
    assert stats.kstest(z, "norm").pvalue > 1e-3


def test_chains_see_more_than_the_paired_test_in_the_same_sweeps(rng):
    problem = Redrawn(normal, 1.0, 0.1)
    assert (
        Chains(problem, (1, 1), 3)(50_000, rng).z[0]
        > 1.4 * invariance(problem, 2, 50_000, rng).z[0]
    )
