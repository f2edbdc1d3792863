"""Runs chains of whichever `nbfa_fast` is first on the path, through its public names alone."""

import json
import sys
from typing import Any

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from nbfa_fast import FixedK, Hyperparameters, NewAtoms, SparseCounts
from nbfa_fast.hgnbp import compound_poisson

from .measures import PAPERS_NEW_ATOMS, peak_bytes, summaries
from .timing import seconds_per_sweep


class _PublicChain:
    def __init__(
        self, matrix: Any, factors: int, eta: float, adaptive: bool, threads: int, seed: int
    ) -> None:
        truncation = NewAtoms(PAPERS_NEW_ATOMS) if adaptive else FixedK(factors)
        self.hyper = Hyperparameters(eta=eta, truncation=truncation)
        self.data = SparseCounts.from_matrix(matrix)
        self.rng = np.random.default_rng(seed)
        self.threads = threads
        self.state = compound_poisson.initial_state(self.data, self.hyper, factors, self.rng)

    def sweep(self, n_sweeps: int) -> None:
        for _ in range(n_sweeps):
            self.state = compound_poisson.step(
                self.state, self.data, self.hyper, self.rng, threads=self.threads
            )


def _answer(request: dict[str, Any], chains: list[_PublicChain]) -> Any:
    match request:
        case {"do": "start", "file": file, "settings": settings}:
            chains.append(_PublicChain(sparse.load_npz(file), **settings))
            return len(chains) - 1
        case {"do": "peak_bytes", "file": file, "settings": settings, "n_sweeps": n_sweeps}:
            matrix = sparse.load_npz(file)
            return peak_bytes(lambda: _PublicChain(matrix, **settings).sweep(n_sweeps))
        case {"do": "sweep", "chain": number, "n_sweeps": n_sweeps}:
            return n_sweeps * seconds_per_sweep(chains[number].sweep, n_sweeps)
        case {"do": "trace", "chain": number, "n_sweeps": n_sweeps}:
            chain = chains[number]
            return [
                [seconds_per_sweep(chain.sweep, 1), *summaries(chain.state)]
                for _ in range(n_sweeps)
            ]
        case {"do": "forget"}:
            chains.clear()
            return None
    raise ValueError(f"unknown request {request}")


def serve() -> None:
    chains: list[_PublicChain] = []
    with threadpool_limits(1):
        for line in sys.stdin:
            answer = _answer(json.loads(line), chains)
            print(json.dumps({"id": 0, "answer": answer}), flush=True)
