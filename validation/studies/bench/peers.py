"""tomotopy's LDA and HDP and topica's WarpLDA, on one thread. They are other models than ours."""

from typing import Any

from nbfa_fast.extras import import_extra

from .documents import documents
from .timing import Contender
from .warp import WarpLDA
from .workload import Workload

_FEWEST_WARP_SWEEPS = 10  # their time is a difference, which must stand clear of the noise


def _burnt_in(model: Any, work: Workload) -> Contender:
    model.optim_interval = 0  # spares the peer its hyperparameter updates; our sweeps make theirs
    for words in documents(work.data).values():
        model.add_doc(words)
    model.train(work.burn_in, workers=1)
    return lambda n_sweeps: model.train(n_sweeps, workers=1)


def tomotopy_peers(work: Workload) -> tuple[Contender, Contender, Any]:
    """LDA, HDP, and the HDP's model, whose `live_k` is its number of topics."""
    tomotopy = import_extra("tomotopy", "bench")
    lda = tomotopy.LDAModel(k=work.factors, eta=work.eta, seed=work.seed)
    hdp = tomotopy.HDPModel(initial_k=work.factors, eta=work.eta, seed=work.seed)
    return _burnt_in(lda, work), _burnt_in(hdp, work), hdp


def warp_peer(work: Workload) -> Contender:
    """Each turn is a new fit, which has a burn-in of its own."""
    warp = WarpLDA(work.data, work.factors, work.eta, work.seed)

    def turn(n_sweeps: int) -> float:
        seconds_per_sweep, _ = warp.timed_fit(max(n_sweeps, work.burn_in, _FEWEST_WARP_SWEEPS))
        return n_sweeps * seconds_per_sweep

    return turn
