"""Which nbfa is running, and on which libraries, for every report and stored file."""

import platform
from dataclasses import dataclass
from importlib import metadata

from nbfa_ref.version import __version__

from .commit import COMMIT

__all__: list[str] = []


@dataclass(frozen=True)
class Release:
    version: str
    commit: str | None  # with `+changes` if the code differed from it

    def __str__(self) -> str:
        return f"nbfa {self.version} (commit {self.commit or 'unknown'})"


def this_release() -> Release:
    return Release(__version__, COMMIT)


def with_this_release(earlier: tuple[Release, ...]) -> tuple[Release, ...]:
    """Those that have worked on a run, in order, now that this one does."""
    release = this_release()
    return earlier if earlier[-1:] == (release,) else (*earlier, release)


def versions(*more: str) -> dict[str, str]:
    """Those on which a result depends, and those of `more` packages."""
    found = {
        "nbfa": this_release().version,
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
    }
    for package in ("numpy", "scipy", "numba", "statsmodels", *more):
        found[package] = metadata.version(package)
    return found


def environment(*more: str) -> dict[str, str | None]:
    """What a report records: the commit too, which can change while the code stays the same."""
    release = this_release()
    return {"nbfa": release.version, "commit": release.commit, **versions(*more)}


def environment_in_words() -> str:
    others = [f"{name} {version}" for name, version in versions().items() if name != "nbfa"]
    return ", ".join([str(this_release()), *others])
