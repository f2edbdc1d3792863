"""Simulated matrices that between them pass each limit that a narrow index or count would set."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from nbfa_fast import SparseCounts
from nbfa_ref.declarations import Sampler
from nbfa_ref.types import Rng

_THEMES = 5


class Shape(NamedTuple):
    covariates: int
    samples: int
    factors: int  # at the start
    tokens: int
    largest_cell: int
    eta: float | str

    def __str__(self) -> str:
        return f"V = {self.covariates:,}, J = {self.samples:,} and K = {self.factors}"

    def counts(self, rng: Rng) -> SparseCounts:
        """Covariate 1 is unseen and sample 1 is empty. The last sample is very long."""
        sample = rng.integers(self.samples, size=self.tokens)
        sample[: self.tokens // 10] = self.samples - 1
        # Each theme favours its own covariates, so that the factors differ.
        rank = self.covariates * rng.random(self.tokens) ** 3
        covariate = sample % _THEMES * self.covariates // _THEMES - rank.astype(int) - 1
        covariate %= self.covariates
        covariate[0] = self.covariates - 1
        count = np.minimum(rng.zipf(3.0, self.tokens), 40)
        count[(covariate == 1) | (sample == 1)] = 0  # an unseen covariate, and an empty sample
        count[0] = self.largest_cell
        cells = sparse.coo_array((count, (covariate, sample)), (self.covariates, self.samples))
        return SparseCounts.from_matrix(cells)

    def options(self, turn: int) -> dict[str, Any]:
        """Of a fit. Three successive turns take live atoms, K* new atoms and a fixed K."""
        options = {"eta": self.eta, "initial_factors": self.factors}
        if turn % 3 == 1:
            options["new_atoms"] = 5
        elif turn % 3 == 2:
            options["factors"] = self.factors
        return options


# The reference's scans count everything afresh for each token, so they get few of them.
SHAPES = {
    "fast": (
        Shape(
            covariates=70_000, samples=150, factors=6, tokens=85_000, largest_cell=300, eta=0.005
        ),
        Shape(
            covariates=60,
            samples=70_000,
            factors=3,
            tokens=85_000,
            largest_cell=240_000,
            eta="infer",
        ),
        Shape(
            covariates=500, samples=1100, factors=300, tokens=25_000, largest_cell=3000, eta=0.005
        ),
    ),
    "ref": (
        Shape(covariates=70_000, samples=6, factors=3, tokens=250, largest_cell=20, eta=0.005),
        Shape(covariates=6, samples=70_000, factors=3, tokens=250, largest_cell=20, eta="infer"),
        Shape(covariates=30, samples=20, factors=300, tokens=250, largest_cell=270, eta=0.005),
    ),
}


def shapes_for(backend: str, row: Sampler) -> tuple[Shape, ...]:
    wide, tall, deep = SHAPES[backend]
    largest = tall.largest_cell if "z" in row.carries else SHAPES["fast"][1].largest_cell
    return wide, tall._replace(largest_cell=largest), deep
