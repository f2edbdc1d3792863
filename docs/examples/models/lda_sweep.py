"""The collapsed sweep of the package lda, from a state that we put into its attributes."""

import lda
import numpy as np
from topic_models import ALPHA, DOCUMENTS, ETA, LENGTH, TOPICS, WORDS, draw, statistics

MODEL = lda.LDA(TOPICS, alpha=ALPHA, eta=ETA, random_state=0)


def step(topics: np.ndarray, words: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    MODEL.ZS = topics.ravel().astype(np.intc)
    MODEL.WS = words.ravel().astype(np.intc)
    MODEL.DS = np.repeat(np.arange(DOCUMENTS, dtype=np.intc), LENGTH)
    MODEL.nzw_ = np.zeros((TOPICS, WORDS), np.intc, order="F")
    MODEL.ndz_ = np.zeros((DOCUMENTS, TOPICS), np.intc)
    np.add.at(MODEL.nzw_, (MODEL.ZS, MODEL.WS), 1)
    np.add.at(MODEL.ndz_, (MODEL.DS, MODEL.ZS), 1)
    MODEL.nz_ = MODEL.nzw_.sum(axis=1, dtype=np.intc)
    MODEL._sample_topics(rng.random(topics.size))
    return MODEL.ZS.reshape(topics.shape)


sweep = {"draw": draw, "step": step, "statistics": statistics}
