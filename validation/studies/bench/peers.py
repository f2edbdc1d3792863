"""tomotopy's LDA and HDP, burnt in on one thread. They are other models than ours."""

from typing import Any

import numpy as np

from nbfa_fast import SparseCounts
from nbfa_fast.extras import import_extra
from nbfa_ref.types import Counts

from .timing import Contender
from .workload import Workload


def add_documents(model: Any, data: SparseCounts) -> Counts:
    """Returns the sample of each document, as an empty sample gives none."""
    words = np.repeat(data.covariate, data.count)
    samples = np.split(words, np.cumsum(data.lengths[0])[:-1])
    added = np.flatnonzero(data.lengths[0])
    for j in added:
        model.add_doc(list(map(str, samples[j].tolist())))
    return added


def _burnt_in(model: Any, work: Workload) -> Contender:
    model.optim_interval = 0  # spares the peer its hyperparameter updates; our sweeps make theirs
    add_documents(model, work.data)
    model.train(work.burn_in, workers=1)
    return lambda n_sweeps: model.train(n_sweeps, workers=1)


def peers(work: Workload) -> tuple[Contender, Contender, Any]:
    """LDA, HDP, and the HDP's model, whose `live_k` is its number of topics."""
    tomotopy = import_extra("tomotopy", "bench")
    lda = tomotopy.LDAModel(k=work.factors, eta=work.eta, seed=work.seed)
    hdp = tomotopy.HDPModel(initial_k=work.factors, eta=work.eta, seed=work.seed)
    return _burnt_in(lda, work), _burnt_in(hdp, work), hdp
