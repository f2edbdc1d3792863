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

from .timing import TIMES, Figure, interleave, repeated
from .workload import Workload

ENTRIES = 10**7
_DENSITY = 1 / 40


def _counts(rng: Rng) -> sparse.coo_array:
    """A square matrix, whose entries come by row."""
    size = round((ENTRIES / _DENSITY) ** 0.5)
    cells = np.sort(rng.choice(size**2, ENTRIES, replace=False))
    rows, columns = np.divmod(cells, size)
    counts = rng.geometric(0.5, ENTRIES)
    return sparse.coo_array((counts, (rows, columns)), shape=(size, size))


def _write_long(path: Path, counts: sparse.coo_array) -> None:
    n_samples, n_words = counts.shape
    samples = [f"sample{j}" for j in range(n_samples)]
    words = [f"word{v}" for v in range(n_words)]
    columns = {
        "sample": pd.Categorical.from_codes(counts.row, samples),
        "word": pd.Categorical.from_codes(counts.col, words),
        "count": counts.data,
    }
    pd.DataFrame(columns).to_csv(path, index=False)


def _write_shuffled(path: Path, counts: sparse.coo_array) -> None:
    order = np.random.default_rng(0).permutation(counts.nnz)
    places = counts.row[order], counts.col[order]
    scipy.io.mmwrite(path, sparse.coo_array((counts.data[order], places), counts.shape))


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
            path = Path(folder, file)
            write(path, counts)
            if read_counts(path).counts.n_tokens != counts.sum():
                raise RuntimeError(f"the {name} was misread")
            contenders = {"nbfa": repeated(read_counts, path), peer: repeated(read, path)}
            seconds = interleave(contenders, work.rounds)
            for who, own in seconds.items():
                yield Figure.of(f"{name}: {who}", "s", own)
            yield Figure.of(f"{name}: nbfa / {peer}", TIMES, seconds["nbfa"] / seconds[peer])
