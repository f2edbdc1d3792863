"""The commit that this copy of the code comes from.

In a clone, `commit.txt` holds a placeholder, and git is asked. In a wheel, an sdist or an archive
it holds the answer. `setup.py` runs this file on its own, so it imports nothing of ours.
"""

import os
import re
import subprocess
from pathlib import Path

__all__: list[str] = []

# Of SHA-1 or of SHA-256.
COMMIT_PATTERN = re.compile(r"[0-9a-f]{40}([0-9a-f]{24})?(\+changes)?")

_STAMP = Path(__file__).resolve().with_name("commit.txt")
_FOLDERS = ("nbfa_ref", "nbfa_fast", "validation")


def _git(root: Path, *words: str) -> str:
    # Inside a hook of another repository, GIT_DIR and its like would lead git there.
    environment = {
        name: value
        for name, value in os.environ.items()
        if name.startswith("GIT_CONFIG") or not name.startswith("GIT_")
    }
    return subprocess.check_output(
        ["git", "--no-optional-locks", *words],
        cwd=root,
        env=environment,
        stdin=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        errors="replace",
    ).strip()


def _of_clone(root: Path) -> str | None:
    """None unless `root` is the top of a repository that tracks our folders."""
    if not (root / ".git").exists():
        return None
    _git(root, "ls-files", "--error-unmatch", "--", *_FOLDERS)
    head = _git(root, "rev-parse", "HEAD")
    changes = _git(root, "status", "--porcelain", "--untracked-files=normal", "--", *_FOLDERS)
    return f"{head}+changes" if changes else head


def _found() -> str | None:
    try:
        stamp = _STAMP.read_text("ascii", "replace").strip()
        if stamp.startswith("$Format"):
            return _of_clone(_STAMP.parents[1])
    except (OSError, subprocess.CalledProcessError):
        return None
    return stamp if COMMIT_PATTERN.fullmatch(stamp) else None


# Found on import, since the clone may move on while this process runs the earlier code.
COMMIT = _found()
