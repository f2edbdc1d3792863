"""The program that runs another checkout's sampler, through its public names alone.

It is run by its path, and imports nothing of this checkout. So what both sides must measure in
the same way is defined here.
"""

import json
import sys
import time
import tracemalloc
from collections.abc import Callable
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

FOLDERS = {"nbfa_ref": "nbfa_ref", "nbfa_fast": "nbfa_fast", "nbfa_validation": "validation"}
SUMMARIES = ("K⁺", "G(Ω)", "tables", "mean p", "largest share")
PAPERS_NEW_ATOMS = 20


def summaries(state: Any) -> list[float]:
    tables = state.tables_jk.sum(axis=0)
    return [
        float(np.count_nonzero(state.top_tables)),
        float(state.r.sum() + state.r_star[0]),
        float(tables.sum()),
        float(-np.expm1(state.log1m_p).mean()),
        float(tables.max() / max(tables.sum(), 1)),
    ]


def peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def adopt(checkout: str, *packages: str) -> None:
    """Imports these packages from the checkout, whatever is installed under their names."""
    for package in packages:
        spec = spec_from_file_location(package, Path(checkout, FOLDERS[package], "__init__.py"))
        assert spec and spec.loader
        sys.modules[package] = module = module_from_spec(spec)
        spec.loader.exec_module(module)
    # An editable install would supply any module that the checkout lacks.
    for name, module in list(sys.modules.items()):
        if folder := FOLDERS.get(name.partition(".")[0]):
            home = Path(checkout, folder).resolve()
            if module.__file__ and not Path(module.__file__).resolve().is_relative_to(home):
                raise ImportError(f"{name} came from {module.__file__}, and not from {home}")


class _CheckoutChain:
    """`Chain` is not public, so the checkout may have none."""

    def __init__(
        self, matrix: Any, factors: int, eta: float, adaptive: bool, threads: int, seed: int
    ) -> None:
        fast = import_module("nbfa_fast")
        truncation = fast.NewAtoms(PAPERS_NEW_ATOMS) if adaptive else fast.FixedK(factors)
        self.sampler, self.threads = fast.hgnbp.compound_poisson, threads
        self.data, self.rng = fast.SparseCounts.from_matrix(matrix), np.random.default_rng(seed)
        self.hyper = fast.Hyperparameters(eta=eta, truncation=truncation)
        self.state = self.sampler.initial_state(self.data, self.hyper, factors, self.rng)

    def sweep(self, n_sweeps: int) -> float:
        started = time.perf_counter()
        for _ in range(n_sweeps):
            self.state = self.sampler.step(
                self.state, self.data, self.hyper, self.rng, threads=self.threads
            )
        return time.perf_counter() - started


def _answer(request: dict[str, Any], chains: list[_CheckoutChain]) -> Any:
    match request:
        case {"do": "start", "file": file, "settings": settings}:
            chains.append(_CheckoutChain(sparse.load_npz(file), **settings))
            return len(chains) - 1
        case {"do": "peak_bytes", "file": file, "settings": settings, "n_sweeps": n_sweeps}:
            matrix = sparse.load_npz(file)
            return peak_bytes(lambda: _CheckoutChain(matrix, **settings).sweep(n_sweeps))
        case {"do": "sweep", "chain": number, "n_sweeps": n_sweeps}:
            return chains[number].sweep(n_sweeps)
        case {"do": "trace", "chain": number, "n_sweeps": n_sweeps}:
            chain = chains[number]
            return [[chain.sweep(1), *summaries(chain.state)] for _ in range(n_sweeps)]
        case {"do": "forget"}:
            return chains.clear()
    raise ValueError(f"unknown request {request}")


def _serve(checkout: str) -> None:
    adopt(checkout, "nbfa_ref", "nbfa_fast")
    chains: list[_CheckoutChain] = []
    with threadpool_limits(1):
        for line in sys.stdin:
            print(json.dumps({"id": 0, "answer": _answer(json.loads(line), chains)}), flush=True)


if __name__ == "__main__":
    _serve(sys.argv[1])
