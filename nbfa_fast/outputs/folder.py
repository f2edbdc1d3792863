"""The folder of `nbfa fit --out`: its files, which of them are ours, and how they are replaced.

Earlier results stay as they are until the new ones are whole.
"""

import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..fitting.replacement import copy_rights, staging
from ..limits import InputError
from .annotated import is_annotated
from .posterior import holds_draws

REPORT = "fit.json"
MODEL = "model.npz"
FACTORS = "factors.csv"
DISTINCTIVE = "distinctive.csv"
SCORES = "scores.csv"
STABILITY = "stability.csv"
SCORE_INTERVALS = "score-intervals.csv"
SAMPLES = "samples.csv"
TRACES = "traces.csv"
TRACE_PLOTS = "traces.svg"
PAGE = "fit.html"
NAMES = "names.json"
PHI = "phi.csv"
H5AD = "fit.h5ad"
DRAWS = "draws.nc"
CACHE = "cache.npz"
CHECKPOINT = "checkpoint.npz"
NEXT_CHECKPOINT = "checkpoint-next.npz"  # of a run that is to replace the folder's earlier one

_CSV = b"\xef\xbb\xbf"
_NPZ = rb"PK.{28}header\.npy"
# How each file starts, in every release. One that starts otherwise is the user's own.
_STARTS = {
    REPORT: rb'\s*\{\s*"schema_version":\s*\d+,\s*"model"',
    MODEL: _NPZ,
    FACTORS: _CSV + b'"factor","factor_share",',
    DISTINCTIVE: _CSV + b'"factor","factor_share",',
    SCORES: _CSV + b'"sample","factor_0"',
    STABILITY: _CSV + b'"factor","stable","support",',
    SCORE_INTERVALS: _CSV + rb'"sample"(,"factor_0_low"|\r?\n)',
    SAMPLES: _CSV + b'"sample","p","p_low",',
    TRACES: _CSV + b'"chain","sweep",',
    TRACE_PLOTS: rb'<svg [^>]*aria-label="active factors"',
    PAGE: rb"<!doctype html>.*<title>nbfa fit: ",
    NAMES: rb'\{"samples": \[',
    PHI: _CSV + b'"covariate",',
    CACHE: _NPZ + b'.*"format": "nbfa cache"',
    CHECKPOINT: _NPZ,
    NEXT_CHECKPOINT: _NPZ,
}
FILES = (*_STARTS, H5AD, DRAWS)
_WITHOUT_CHECKSUM = (REPORT, MODEL, CACHE, CHECKPOINT, NEXT_CHECKPOINT)  # no one works in these


def is_result(path: Path, name: str) -> bool:
    """Whether the file is one that a fit writes under that name."""
    if name == H5AD:
        return path.is_file() and is_annotated(path)
    if name == DRAWS:
        return path.is_file() and holds_draws(path)
    try:
        with path.open("rb") as file:
            start = file.read(1000)
    except OSError:
        return False
    return bool(re.match(_STARTS[name], start, re.DOTALL))


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def checksums(folder: Path) -> dict[str, str]:
    """Of the new results in a folder that holds nothing else."""
    paths = sorted(folder.iterdir())
    return {path.name: checksum(path) for path in paths if path.name not in _WITHOUT_CHECKSUM}


def results_in(folder: Path) -> list[str]:
    """A result that was changed since holds the user's work, and counts as theirs."""
    found = [name for name in FILES if is_result(folder / name, name)]
    try:
        report = json.loads((folder / REPORT).read_bytes())
        written = dict(report["checksums"])
    except (OSError, ValueError, LookupError, TypeError):  # such as an earlier release's
        return found
    return [
        name
        for name in found
        if name in _WITHOUT_CHECKSUM or written.get(name) == checksum(folder / name)
    ]


def is_taken(folder: Path, name: str) -> bool:
    """Whether something that no fit wrote has that name."""
    return os.path.lexists(folder / name) and not is_result(folder / name, name)


def require_replaceable(folder: Path, names: Iterable[str], results: list[str]) -> None:
    """Each of the names must be free, or among the folder's `results`."""
    for name in names:
        if os.path.lexists(folder / name) and name not in results:
            raise InputError(
                f"{folder / name} is not from a fit, or was changed since; move it, or choose "
                "another --out"
            )


def new_checkpoint(folder: Path) -> Path:
    """Where a run that starts from the beginning keeps its checkpoint until it has results."""
    if results_in(folder):
        return folder / NEXT_CHECKPOINT
    return folder / CHECKPOINT


@contextmanager
def new_results(checkpoint: Path) -> Iterator[Path]:
    """A folder to write them in. Then they take the place of the earlier ones, by renaming."""
    folder = checkpoint.parent
    with staging(folder) as stage:
        yield stage
        new = [path.name for path in stage.iterdir()]
        earlier = results_in(folder)
        require_replaceable(folder, new, earlier)  # the user may have saved a file there meanwhile
        for name in new:
            # A new kind of result is as private as the model.
            example = name if name in earlier else MODEL
            copy_rights(folder / example, stage / name)
        # The report goes first and comes last, so a folder that has it holds one whole fit.
        (folder / REPORT).unlink(missing_ok=True)
        for name in earlier:
            if name not in (*new, CHECKPOINT, NEXT_CHECKPOINT):
                (folder / name).unlink()
        for name in new:
            if name != REPORT:
                (stage / name).replace(folder / name)
        checkpoint.replace(folder / CHECKPOINT)
        (stage / REPORT).replace(folder / REPORT)
