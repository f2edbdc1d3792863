"""The corpora as the paper prepares them, and simulated ones for the smoke run."""

from pathlib import Path

import numpy as np
from scipy import sparse

from nbfa_fast import SparseCounts
from nbfa_fast.dataset import keep_frequent
from nbfa_fast.readers import read_counts

from ...nbfa.models.simulation import Design, simulate
from .newsgroups import Labelled, read_newsgroups
from .sources import HARDWARE, NEWSGROUPS, RELIGION, SIMULATED, SIMULATED_CLASSES, SOURCES

_GROUPS = {
    RELIGION: ("alt.atheism", "talk.religion.misc"),
    HARDWARE: ("comp.sys.ibm.pc.hardware", "comp.sys.mac.hardware"),
    NEWSGROUPS: None,
}
_LEAST_SAMPLES = 5


def _paths(corpus: str, folder: Path | None) -> list[Path]:
    return [Path(folder or "", source.file) for source in SOURCES[corpus]]


def _simulated_classes() -> tuple[Labelled, Labelled]:
    """Three classes, each with factors of its own."""
    rng = np.random.default_rng(0)
    design = Design(covariates=60, samples=60, eta=0.05, c0=0.1)
    by_class = [simulate(design, rng)[0].T for _ in range(3)]
    counts = sparse.csr_array(np.vstack(by_class))
    labels = np.repeat(np.arange(3), design.samples)
    return Labelled(counts[::2], labels[::2]), Labelled(counts[1::2], labels[1::2])


def labelled_sets(corpus: str, folder: Path | None) -> tuple[Labelled, Labelled]:
    if corpus == SIMULATED_CLASSES:
        return _simulated_classes()
    archive, vocabulary, stop_words = _paths(corpus, folder)
    return read_newsgroups(archive, vocabulary, stop_words, _GROUPS[corpus])


def corpus_counts(corpus: str, folder: Path | None) -> SparseCounts:
    """Of a labelled corpus, the training set."""
    if corpus == SIMULATED:
        matrix = simulate(Design(), np.random.default_rng(0))[0]
        return SparseCounts.from_matrix(matrix)
    if corpus in _GROUPS or corpus == SIMULATED_CLASSES:
        train, _ = labelled_sets(corpus, folder)
        return SparseCounts.from_matrix(train.counts.T)
    dataset = read_counts(_paths(corpus, folder)[0])
    return keep_frequent(dataset, _LEAST_SAMPLES).counts
