"""Tells one copy of the code from another, which a version number does not."""

import hashlib
from functools import cache
from importlib.resources import files
from pathlib import Path

__all__: list[str] = []


@cache
def digest_of_packages(*packages: str) -> str:
    """The SHA-256 of their Python files, wherever they are installed."""
    digest = hashlib.sha256()
    for package in packages:
        folder = Path(str(files(package)))
        for name in sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.py")):
            digest.update(f"{package}/{name}\0{(folder / name).read_text('utf-8')}\0".encode())
    return digest.hexdigest()
