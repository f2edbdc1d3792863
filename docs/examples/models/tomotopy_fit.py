"""A package that only fits: it takes data, and gives a draw from the end of its own chain.

A step that ignores the old state is right if it returns a draw from the posterior. So this tests
the whole fit, with its start and its burn-in.
"""

import numpy as np
import tomotopy
from topic_models import ALPHA, ETA, TOPICS, draw, statistics


def fit(words: np.ndarray, seed: int) -> np.ndarray:
    model = tomotopy.LDAModel(k=TOPICS, alpha=ALPHA, eta=ETA, seed=seed)
    model.optim_interval = 0  # it would tune alpha, and so fit another model
    for document in words:
        model.add_doc([str(word) for word in document])
    model.train(100, workers=1)
    return np.array([document.topics for document in model.docs])


def step(_: np.ndarray, words: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return fit(words, seed=int(rng.integers(1, 2**31)))


whole_fit = {"draw": draw, "step": step, "statistics": statistics, "steps": 1}
