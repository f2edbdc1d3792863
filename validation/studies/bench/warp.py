"""topica's WarpLDA on one thread. It has no call for one sweep, so each timing is a new fit."""

import time
from typing import Any

import numpy as np

from nbfa_fast import SparseCounts
from nbfa_fast.extras import import_extra
from nbfa_fast.fitting.progress import say

from .documents import documents

_ALPHA = 0.1  # of each topic, as in tomotopy


def warp_can_fit(data: SparseCounts, n_topics: int) -> bool:
    """topica refuses more topics than words. A note says so if there are."""
    n_words = len(np.unique(data.covariate))
    if n_topics > n_words:
        say(f"note: WarpLDA is left out at K = {n_topics}, as the counts have {n_words} covariates")
    return n_topics <= n_words


class WarpLDA:
    def __init__(
        self, data: SparseCounts, n_topics: int, eta: float, seed: int, optimise_interval: int = 0
    ) -> None:
        self.topica = import_extra("topica", "bench")
        by_sample = documents(data)
        self.samples = np.array(list(by_sample))
        vocabulary = [str(v) for v in range(data.n_covariates)]
        self.corpus = self.topica.Corpus.from_documents(
            list(by_sample.values()), vocabulary=vocabulary
        )
        self.settings = {
            "num_topics": n_topics,
            "alpha_sum": _ALPHA * n_topics,
            "beta": eta,
            "optimize_interval": optimise_interval,
            "burn_in": 0,  # sweeps before it first optimises
            "seed": seed,
            "num_threads": 1,
            "sampler": "warp",
        }

    def _fit(self, n_sweeps: int, n_averaged: int) -> tuple[float, Any]:
        """The seconds between its two reports of progress, which lie `n_sweeps` apart."""
        reports = []
        model = self.topica.LDA(**self.settings)
        model.fit(
            self.corpus,
            iters=2 * n_sweeps,
            progress=lambda *_: reports.append(time.perf_counter()),
            progress_interval=n_sweeps,
            num_samples=max(n_averaged, 1),
            sample_interval=1 if n_averaged else 0,
            keep_theta_draws=False,
            check_every=0,
        )
        first, second = reports
        return second - first, model

    def timed_fit(self, n_sweeps: int, n_averaged: int = 0) -> tuple[float, Any]:
        """The seconds of a sweep, and the model. `n_sweeps` is 2 or more.

        It runs `n_sweeps` as a burn-in and times as many more. Then it averages Φ and Θ over
        `n_averaged` further sweeps.
        """
        while True:
            many, model = self._fit(n_sweeps, n_averaged)
            # A report computes the log likelihood. This difference cancels that.
            one, _ = self._fit(1, 0)
            if many > one:  # on tiny data, a pause of the machine can outlast the sweeps
                return (many - one) / (n_sweeps - 1), model
