"""The entry `fitted_by` of a model or a checkpoint."""

import re
from collections.abc import Mapping
from typing import Any

from ..commit import COMMIT_PATTERN
from ..release import Release
from .storage import entry, require

_VERSION_PATTERN = re.compile(r"[\w.+!-]{1,100}", re.ASCII)


def checked_release(stored: Any) -> Release:
    require(isinstance(stored, dict), "its fitted_by is not valid")
    version = entry(stored, "version", str)
    commit = entry(stored, "commit", str | None)
    require(_VERSION_PATTERN.fullmatch(version), "its version is not valid")
    require(commit is None or COMMIT_PATTERN.fullmatch(commit), "its commit is not valid")
    return Release(version, commit)


def stored_releases(header: Mapping[str, Any]) -> tuple[Release, ...]:
    """Formats 1 and 2 have none."""
    stored = entry(header, "fitted_by", list | None) or []
    return tuple(map(checked_release, stored))
