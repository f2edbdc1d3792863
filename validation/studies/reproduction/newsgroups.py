"""§6.2: 20 Newsgroups, from the raw messages to labelled counts."""

import hashlib
import re
import tarfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
from scipy import sparse

from nbfa_ref.types import Counts

_LEAST_OCCURRENCES = 5
_MESSAGE = re.compile(r"(?:train|test)/[^/]+/\d+$")


@dataclass(frozen=True)
class Labelled:
    counts: sparse.csr_array  # (J, V)
    labels: Counts  # (J,)


def _raw_messages(archive: Path) -> dict[str, bytes]:
    """By part/group/number, wherever they lie in the archive and whatever their line ends."""
    found = {}
    with tarfile.open(archive) as packed:
        for member in packed:
            path = _MESSAGE.search(member.name)
            if not path:
                continue
            file = packed.extractfile(member)
            if file:
                found[path[0]] = re.sub(b"\r+\n", b"\n", file.read())
    return dict(sorted(found.items()))


def messages_sha256(archive: Path) -> str:
    """No two packings of an archive have the same bytes, but they have the same messages."""
    digest = hashlib.sha256()
    for path, message in _raw_messages(archive).items():
        digest.update(path.encode() + hashlib.sha256(message).digest())
    return digest.hexdigest()


@lru_cache(maxsize=1)
def _messages(archive: Path, vocabulary: Path) -> tuple[sparse.csr_array, list[str], list[str]]:
    """The counts of each message that holds a known word, its path, and the words."""
    words = vocabulary.read_text("latin-1").split()
    index = {word: v for v, word in enumerate(words)}
    tokens = {}
    for path, message in _raw_messages(archive).items():
        body = message.decode("latin-1").partition("\n\n")[2].lower()
        known = [index[word] for word in re.findall("[a-z]+", body) if word in index]
        if known:
            tokens[path] = np.array(known)
    paths = list(tokens)
    columns = np.concatenate([tokens[path] for path in paths])
    rows = np.repeat(np.arange(len(paths)), [len(tokens[path]) for path in paths])
    ones = np.ones(len(rows), np.int64)
    counts = sparse.csr_array((ones, (rows, columns)), shape=(len(paths), len(words)))
    return counts, paths, words


def read_newsgroups(
    archive: Path, vocabulary: Path, stop_words: Path, groups: Sequence[str] | None
) -> tuple[Labelled, Labelled]:
    """The training and test sets of some groups, or of all, without rare words and stop words."""
    counts, paths, words = _messages(archive, vocabulary)
    part, group = np.array([path.split("/")[:2] for path in paths]).T
    chosen = np.flatnonzero(np.isin(group, groups or group))
    counts = counts[chosen]
    training = part[chosen] == "train"
    labels = np.unique(group[chosen], return_inverse=True)[1]
    stopped = np.isin(words, stop_words.read_text("latin-1").split())
    frequent = counts.sum(axis=0) >= _LEAST_OCCURRENCES
    counts = counts[:, np.flatnonzero(frequent & ~stopped)]
    train = np.flatnonzero(training)
    test = np.flatnonzero(~training)
    return Labelled(counts[train], labels[train]), Labelled(counts[test], labels[test])
