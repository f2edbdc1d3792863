"""Latent Dirichlet allocation, whose state is each token's topic. The two samplers share this."""

from typing import Any

import numpy as np

DOCUMENTS = 3
LENGTH = 5
WORDS = 4
TOPICS = 2
ALPHA = 0.7
ETA = 0.4


def draw(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The topics and the words, each (documents, length).

    A package counts only the words that it sees, so a corpus must hold them all. That choice
    depends on the data alone, and leaves each posterior as it is.
    """
    while True:
        phi = rng.dirichlet(np.full(WORDS, ETA), TOPICS)
        theta = rng.dirichlet(np.full(TOPICS, ALPHA), (DOCUMENTS, 1))
        topics = rng.multinomial(1, theta, (DOCUMENTS, LENGTH)).argmax(axis=2)
        words = rng.multinomial(1, phi[topics]).argmax(axis=2)
        if len(np.unique(words)) == WORDS:
            return topics, words


def statistics(topics: np.ndarray, words: np.ndarray) -> dict[str, Any]:
    """None depends on the topics' labels."""
    share_a_topic = topics.ravel()[:, None] == topics.ravel()
    share_a_word = words.ravel()[:, None] == words.ravel()
    return {
        "pairs of one topic": share_a_topic.sum(),
        "pairs of one topic and word": (share_a_topic & share_a_word).sum(),
        "pairs of one word": share_a_word.sum(),
        "pairs of one topic in a document": (topics[:, :, None] == topics[:, None, :]).sum((1, 2)),
    }
