"""Runs chains of the default sampler of whichever `nbfa_fast` is first on the path.

It uses only names that commit 9366146 has too. `Chain.sweep` drives the sweeps, as it does ours.
"""

import json
import sys
from typing import Any

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from nbfa_fast import SparseCounts
from nbfa_fast.fitting.chain import BoundSampler, Chain
from nbfa_fast.fitting.settings import Settings, choose_sampler

from .measures import summaries
from .timing import seconds_per_sweep

_MODEL: Any = "hgnbp-nbfa"  # by its name, as the checkouts declare it in different modules


def _started(
    matrix: Any, factors: int, eta: float, adaptive: bool, threads: int, seed: int
) -> Chain:
    settings = Settings(
        model=_MODEL,
        sampler=choose_sampler(_MODEL, None),
        eta=eta,
        factors=None if adaptive else factors,
    )
    data = SparseCounts.from_matrix(matrix)
    sampler = BoundSampler(settings.row, settings.hyper, data, data, threads=threads)
    rng = np.random.default_rng(seed)
    return Chain.at(sampler, sampler.start(factors, rng), rng)


def _answer(request: dict[str, Any], chains: list[Chain]) -> Any:
    match request:
        case {"do": "name the sampler"}:
            return choose_sampler(_MODEL, None)
        case {"do": "start", "file": file, "settings": settings}:
            chains.append(_started(sparse.load_npz(file), **settings))
            return len(chains) - 1
        case {"do": "sweep", "chain": number, "n_sweeps": n_sweeps}:
            return n_sweeps * seconds_per_sweep(chains[number].sweep, n_sweeps)
        case {"do": "trace", "chain": number, "n_sweeps": n_sweeps}:
            chain = chains[number]
            return [
                [seconds_per_sweep(chain.sweep, 1), *summaries(chain.state)]
                for _ in range(n_sweeps)
            ]
        case {"do": "summarise", "chain": number}:
            return summaries(chains[number].state)
        case {"do": "forget"}:
            chains.clear()
            return None
    raise ValueError(f"unknown request {request}")


def serve() -> None:
    chains: list[Chain] = []
    with threadpool_limits(1):
        for line in sys.stdin:
            answer = _answer(json.loads(line), chains)
            print(json.dumps({"id": 0, "answer": answer}), flush=True)
