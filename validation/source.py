"""Which code is running."""

import hashlib
import subprocess
from functools import cache
from importlib.resources import files
from pathlib import Path

_PACKAGES = ("nbfa_ref", "nbfa_fast", "nbfa_validation")


@cache
def source_digest() -> str:
    """The SHA-256 of the three packages' Python files, wherever they are installed."""
    digest = hashlib.sha256()
    for package in _PACKAGES:
        folder = Path(str(files(package)))
        for name in sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.py")):
            digest.update(f"{package}/{name}\0{(folder / name).read_text('utf-8')}\0".encode())
    return digest.hexdigest()


@cache
def commit() -> str | None:
    """That of the clone, with `+changes` if its code differs. None for an installed copy."""
    root = Path(__file__).parents[1]

    def git(*words: str) -> str:
        return subprocess.check_output(["git", *words], cwd=root, text=True).strip()

    try:
        if not ((root / ".git").exists() and (root / "validation").is_dir()):
            return None
        changed = git("status", "--porcelain", "--", "nbfa_ref", "nbfa_fast", "validation")
        return git("rev-parse", "HEAD") + "+changes" * bool(changed)
    except (OSError, subprocess.CalledProcessError):
        return None
