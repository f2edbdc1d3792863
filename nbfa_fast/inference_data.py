"""Hands traces to ArviZ, whose `from_dict` changed in version 1."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from .extras import import_extra

__all__: list[str] = []

Traces = Mapping[str, np.ndarray]  # each is (chains, draws, …)


def inference_data(
    posterior: Traces,
    warmup: Traces | None = None,
    *,
    log_likelihood: Traces | None = None,
    **labels: Any,
) -> Any:
    """An `InferenceData` under ArviZ 0, and the `DataTree` that replaced it under later ones.

    `labels` are ArviZ's `dims` and `coords`.
    """
    arviz = import_extra("arviz", "arviz")
    given = {"posterior": posterior, "warmup_posterior": warmup, "log_likelihood": log_likelihood}
    groups = {name: dict(group) for name, group in given.items() if group}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "More chains|Found chain dimension")  # a short fit
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(**groups, save_warmup=bool(warmup), **labels)
        sample_dims = ["chain", "draw"]
        return arviz.from_dict(groups, sample_dims=sample_dims, save_warmup=bool(warmup), **labels)
