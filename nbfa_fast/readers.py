"""Reads count matrices from files."""

import codecs
import re
from pathlib import Path

import numpy as np
from scipy import sparse

from .counts import SparseCounts

__all__: list[str] = []

MOST_COVARIATES = 10**8
LARGEST_COUNT = 10**12

_ENTRY = re.compile(r"([0-9]{1,18}):([0-9]{1,18})")


class InputError(ValueError):
    """A file that cannot be read. The message is one line and names the cause."""


def _text(path: Path) -> str:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return raw.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"{path}: not a text file; expected LDA-C") from None


def _parse_sample(line: str) -> list[tuple[int, int]]:
    declared, *entries = line.split()
    if not re.fullmatch(r"[0-9]{1,18}", declared):
        raise ValueError(f"expected LDA-C ('N id:count id:count ...'), found {declared[:30]!r}")
    cells = []
    for entry in entries:
        match = _ENTRY.fullmatch(entry)
        if not match:
            raise ValueError(f"{entry[:30]!r} is not id:count, with two non-negative integers")
        covariate, count = int(match[1]), int(match[2])
        if covariate >= MOST_COVARIATES:
            raise ValueError(f"covariate id {covariate} is not below {MOST_COVARIATES:,}")
        if count > LARGEST_COUNT:
            raise ValueError(f"count {count} is above the limit of {LARGEST_COUNT:,}")
        cells.append((covariate, count))
    if int(declared) != len(cells):
        raise ValueError(f"declares {declared} entries but holds {len(cells)}")
    return cells


def read_ldac(path: Path) -> SparseCounts:
    """LDA-C: a line for each sample, 'N id:count ...', ids from 0. Blank lines are skipped."""
    cells, n_samples = [], 0
    for number, line in enumerate(_text(path).splitlines(), start=1):
        if line.strip():
            try:
                cells += [(v, n_samples, count) for v, count in _parse_sample(line)]
            except ValueError as error:
                raise InputError(f"{path}, line {number}: {error}") from None
            n_samples += 1
    if not any(count for _, _, count in cells):
        raise InputError(f"{path}: holds no counts")
    v, j, counts = np.array(cells, dtype=np.int64).T
    return SparseCounts.from_matrix(sparse.coo_array((counts, (v, j)), (v.max() + 1, n_samples)))


def keep_frequent(data: SparseCounts, min_samples: int) -> SparseCounts:
    """Keeps the covariates found in at least `min_samples` samples."""
    kept = np.bincount(data.covariate, minlength=data.n_covariates) >= min_samples
    if not kept.any():
        raise InputError(f"no covariate is found in {min_samples} samples or more")
    return SparseCounts.from_matrix(data.to_matrix()[np.flatnonzero(kept)])
