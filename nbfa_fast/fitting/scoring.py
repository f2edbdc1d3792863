"""§6.2: samples under fitted factors, and what they predict."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nbfa_ref.types import Counts, Floats

from ..counts import SparseCounts
from ..kernels.lanes import LANES
from ..kernels.rows import new_row
from ..kernels.scores import score_sample
from ..kernels.streams import new_stream
from ..parallel.blocks import map_blocks, using_threads
from .chain import Rates
from .fitted import Fitted
from .intervals import share_interval
from .seen_samples import sample_hash

SCORE_SWEEPS = 1000  # §6.2
_SAMPLES_PER_BATCH = 64
_FLOATS_PER_CACHE_LINE = 8
_SMALLEST_FLOAT = 5e-324


@dataclass(frozen=True)
class Scores:
    """Posterior means. Table 2's rate is proportional to own_j · n_vj + Σ_k φ_vk rates_jk."""

    shares: Floats  # (J, K) θ_kj / θ_·j
    rates: Floats  # (J, K)
    own: Floats  # (J,)
    squares: Floats  # (J, K) of the shares

    def interval(self, factors: Counts | slice) -> Floats:
        """(2, J, factors) of the shares."""
        shares = self.shares[:, factors]
        return share_interval(shares, np.sqrt(np.maximum(self.squares[:, factors] - shares**2, 0)))


def _flat_rows(phi: Floats, data: SparseCounts) -> tuple[Floats, Floats, Counts]:
    """Φ and ln Φ as a `Sample` has them, and (V,) where each covariate's row starts.

    All the samples share them. They hold only the covariates that the data have.
    """
    used = np.zeros(len(phi), dtype=bool)
    used[data.covariate] = True
    n_factors = phi.shape[1]
    width = n_factors + -n_factors % _FLOATS_PER_CACHE_LINE
    size = np.count_nonzero(used) * width
    flat = new_row(size + LANES)
    flat[:size].reshape(-1, width)[:, :n_factors] = phi[used]
    logarithms = np.maximum(flat, _SMALLEST_FLOAT, out=new_row(size + LANES))
    np.log(logarithms, out=logarithms)
    return flat, logarithms, (np.cumsum(used) - 1) * width


def score(
    model: Fitted,
    data: SparseCounts,
    n_sweeps: int,
    threads: int = 1,
    progress: Callable[[int], object] | None = None,
) -> Scores:
    """A sample's draws follow from the seed and its own counts, whatever is scored with it."""
    settings = model.settings
    r = model.r
    hyper = model.settings.hyper
    if data.n_covariates != len(model.phi):
        raise ValueError(f"the model has {len(model.phi)} covariates, not {data.n_covariates}")
    priors = np.array([hyper.p.a, hyper.p.b, hyper.c.shape, hyper.c.rate], dtype=float)
    # These are exact for DCMLDA, and for an empty sample.
    rates = np.tile(r, (data.n_samples, 1))
    shares = rates / r.sum()
    squares = shares * (rates + 1) / (r.sum() + 1) if settings.model.has_scores else shares**2
    scores = Scores(shares, rates, own=np.ones(data.n_samples), squares=squares)

    def score_one(j: int) -> None:
        cells = data.cells_of(j)
        rows = starts[data.covariate[cells]]
        counts = data.count[cells]
        key = int.from_bytes(sample_hash(data, j))
        stream = new_stream(np.random.default_rng([key, settings.seed]))
        means = np.empty((3, len(r)))
        scores.own[j] = score_sample(
            phi, log_phi, rows, counts, r, priors, settings.model.has_c, n_sweeps, stream, means
        )
        scores.shares[j], scores.squares[j], scores.rates[j] = means

    if settings.model.has_scores:
        phi, log_phi, starts = _flat_rows(model.phi, data)
        with using_threads(threads):
            for start in range(0, data.n_samples, _SAMPLES_PER_BATCH):
                batch = range(start, min(start + _SAMPLES_PER_BATCH, data.n_samples))
                map_blocks(score_one, [j for j in batch if data.lengths[0, j]])
                if progress:
                    progress(batch.stop)
    if not settings.model.bursty:
        scores.own[:] = 0.0
    return scores


def predicted_rates(
    model: Fitted, scores: Scores, seen: SparseCounts, unseen: SparseCounts
) -> Rates:
    """At the `unseen` cells of the samples whose `seen` counts gave the scores."""
    at_cells = np.empty(len(unseen.count))
    for j in range(unseen.n_samples):
        cells = unseen.cells_of(j)
        at_cells[cells] = model.phi[unseen.covariate[cells]] @ scores.rates[j]
    if len(at_cells):
        at_cells += scores.own[unseen.sample] * seen.to_matrix()[unseen.covariate, unseen.sample]
    totals = scores.rates.sum(axis=1) + scores.own * seen.lengths[0]
    return at_cells, totals
