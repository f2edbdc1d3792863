"""How long the readers take, beside the libraries that read the same files."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.io
from scipy import sparse
from threadpoolctl import threadpool_limits

from nbfa_fast.parallel.blocks import cores
from nbfa_fast.readers import read_counts
from nbfa_ref.types import Rng

from .timing import TIMES, Contender, Figure, interleave
from .workload import Workload

ENTRIES = 10**7
_DENSITY = 1 / 40


def _counts(rng: Rng) -> sparse.coo_array:
    """A square matrix, whose entries come by row."""
    size = round((ENTRIES / _DENSITY) ** 0.5)
    cells = np.sort(rng.choice(size**2, ENTRIES, replace=False))
    return sparse.coo_array((rng.geometric(0.5, ENTRIES), np.divmod(cells, size)), (size, size))


def _write_long(path: Path, counts: sparse.coo_array) -> None:
    columns = {
        name: pd.Categorical.from_codes(places, [f"{name}{i}" for i in range(counts.shape[0])])
        for name, places in (("sample", counts.row), ("word", counts.col))
    }
    pd.DataFrame(columns | {"count": counts.data}).to_csv(path, index=False)


def _write_shuffled(path: Path, counts: sparse.coo_array) -> None:
    order = np.random.default_rng(0).permutation(counts.nnz)
    places = counts.row[order], counts.col[order]
    scipy.io.mmwrite(path, sparse.coo_array((counts.data[order], places), counts.shape))


def _reading(read: Callable[[Path], Any], path: Path) -> Contender:
    return lambda n_times: [read(path) for _ in range(n_times)]


def reading(work: Workload) -> Iterator[Figure]:
    """Ours also checks every count and sorts the entries, which the peers leave undone."""
    counts = _counts(np.random.default_rng(work.seed))
    files: list[tuple[str, str, Callable[..., Any], str, Callable[[Path], Any]]] = [
        ("long CSV", "long.csv", _write_long, "pandas", pd.read_csv),
        ("Matrix Market by sample", "a.mtx", scipy.io.mmwrite, "SciPy", scipy.io.mmread),
        ("Matrix Market shuffled", "a.mtx", _write_shuffled, "SciPy", scipy.io.mmread),
    ]
    # SciPy's reader and ours both use every core.
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(cores()):
        for name, file, write, peer, read in files:
            write(path := Path(folder, file), counts)
            if (read_counts(path).counts.n_tokens) != counts.sum():
                raise RuntimeError(f"the {name} was misread")
            contenders = {"nbfa": _reading(read_counts, path), peer: _reading(read, path)}
            seconds = interleave(contenders, work.rounds)
            for who, own in seconds.items():
                yield Figure.of(f"{name}: {who}", "s", own)
            yield Figure.of(f"{name}: nbfa / {peer}", TIMES, seconds["nbfa"] / seconds[peer])
