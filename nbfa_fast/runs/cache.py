"""The file `cache.npz`: a run's exact scores, and the recipe and checksum of each costly file.

It is sealed like a checkpoint. So it gives nothing away, and one that opens is as it was written.
"""

import json
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..counts import SparseCounts
from ..fitting.scoring import Scores
from ..fitting.sealing import sealed, unsealed
from ..fitting.storage import opened, store, with_prefix
from ..limits import InputError
from ..outputs import folder as files
from .recipes import Recipes

_SCORES = "scores."


@dataclass(frozen=True)
class Reusable:
    """What of a folder's results would come out the same again."""

    scores: Scores | None = None
    files: dict[str, Path] = field(default_factory=dict)  # by name


def save_cache(folder: Path, data: SparseCounts, recipes: Recipes, scores: Scores | None) -> None:
    """The folder holds the results that were made from these recipes."""
    written = {}
    for name, recipe in recipes.files.items():
        if (folder / name).exists():
            written[name] = [recipe, files.checksum(folder / name)]
    # Not in the header, which anyone can read: a recipe would confirm a guess at dropped counts.
    contents = json.dumps({"scores": recipes.scores, "files": written})
    arrays = {"contents": np.frombuffer(contents.encode(), np.uint8)}
    if scores:
        arrays |= {_SCORES + name: array for name, array in vars(scores).items()}
    store(folder / files.CACHE, "cache", *sealed({}, arrays, data, repeatable=True))


def reusable_in(folder: Path, data: SparseCounts, recipes: Recipes) -> Reusable:
    """Nothing, if the cache is missing, damaged or of other counts."""
    if not files.is_result(folder / files.CACHE, files.CACHE):
        return Reusable()
    try:
        with opened(folder / files.CACHE, "cache") as (header, masked):
            arrays = unsealed(header, masked, data)
    except (InputError, OSError):
        return Reusable()
    contents = json.loads(arrays["contents"].tobytes())

    unchanged = {}
    for name, (recipe, checksum) in contents["files"].items():
        path = folder / name
        is_wanted = recipe == recipes.files.get(name)
        if is_wanted and files.is_result(path, name) and files.checksum(path) == checksum:
            unchanged[name] = path
    stored_scores = with_prefix(arrays, _SCORES)
    if stored_scores and contents["scores"] == recipes.scores:
        return Reusable(Scores(**stored_scores), unchanged)
    return Reusable(None, unchanged)
