"""Where the paper's data are published, and which files stand for them."""

import hashlib
import tarfile
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ...runtime.errors import UsageError
from .newsgroups import messages_sha256

JACM = "jacm"
PSYREVIEW = "psyreview"
NIPS12 = "nips12"
RELIGION = "atheism-religion"
HARDWARE = "pc-mac"
NEWSGROUPS = "20news"
SIMULATED = "simulated"
SIMULATED_CLASSES = "simulated-classes"


@dataclass(frozen=True)
class Source:
    file: str
    publisher: str
    sha256: str
    messages_sha256: str = ""  # any archive of these messages will do


_TOOLBOX = "Steyvers and Griffiths; GitHub jonaschn/Matlab-Topic-Modeling-Toolbox, in topictoolbox"
_WORD_LISTS = "GitHub mingyuanzhou/GBN, under data"
_NEWS = (
    Source(
        "20news/20news-bydate.tar.gz",
        "Ken Lang and Jason Rennie; GitHub YunomiXavia/20news-bydate, as a tar.gz of it all",
        "5bab199ed6006cef24b5ad153889fba58b08a031017c739564a033555f6ba290",
        "aad960820a890eef6417b52d8708264de9842eff52cf1935bcf39127989978d3",
    ),
    Source(
        "20news/vocabulary.txt",
        _WORD_LISTS,
        "3c0f0d64a814ba8836334a0f23925cef751fb3636baea55772f1f8ede4b791bc",
    ),
    Source(
        "20news/stop-word-list.txt",
        _WORD_LISTS,
        "e0f91894e0798410444f09c1af563a029bb77248db3e8bad6acd974ce3a28ff2",
    ),
)
SOURCES = {
    JACM: (
        Source(
            "jacm/jacm.dat",
            "David Blei; GitHub ygenc/onlineLDA, in jacm",
            "b95dd6d515b0837ff2193c5aabf6dea374044bb184f40e8be730ab3aa4e206be",
        ),
    ),
    PSYREVIEW: (
        Source(
            "psyreview/bagofwords_psychreview.mat",
            _TOOLBOX,
            "3ae9ca3ce11700fff0f60c1dd0ff932b79451eac64b888a47e6091cbcf3ac97b",
        ),
    ),
    NIPS12: (
        Source(
            "nips12/bagofwords_nips.mat",
            _TOOLBOX,
            "1c51ac9b450136692e4beeca66e3b84713ddda2dd5cc35b321bb0c2583de92b9",
        ),
    ),
    RELIGION: _NEWS,
    HARDWARE: _NEWS,
    NEWSGROUPS: _NEWS,
}


def _sources(corpora: Iterable[str]) -> list[Source]:
    sources: list[Source] = []
    for corpus in corpora:
        sources += SOURCES.get(corpus, ())
    return list(dict.fromkeys(sources))


def _where(source: Source) -> str:
    checksum = source.sha256
    if source.messages_sha256:
        checksum += ", or the same messages"
    return f"  {source.file}\n    from {source.publisher}\n    SHA-256 {checksum}"


def _is_repacked(source: Source, path: Path) -> bool:
    try:
        return bool(source.messages_sha256) and messages_sha256(path) == source.messages_sha256
    except (tarfile.TarError, zlib.error, EOFError, OSError):
        return False


def _verified(source: Source, path: Path) -> str:
    try:
        found = hashlib.sha256(path.read_bytes()).hexdigest()
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}\n{_where(source)}") from None
    if found != source.sha256 and not _is_repacked(source, path):
        raise UsageError(f"{path} has SHA-256 {found}, and so is not\n{_where(source)}")
    return found


def verified_checksums(corpora: Iterable[str], folder: Path | None) -> dict[str, str]:
    """Refuses other data than ours, so that results under one name are of the same data."""
    sources = _sources(corpora)
    if folder is None and sources:
        raise UsageError(
            "this needs --data DIR, a folder with these files (--scale smoke needs none):\n"
            + "\n".join(map(_where, sources))
        )
    return {source.file: _verified(source, Path(folder or "", source.file)) for source in sources}
