"""Hands traces to ArviZ, whose `from_dict` changed in version 1."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .extras import import_extra

__all__: list[str] = []

Traces = Mapping[str, np.ndarray]  # each is (chains, draws)


def inference_data(posterior: Traces, warmup: Traces | None) -> Any:
    """An `InferenceData` under ArviZ 0, and the `DataTree` that replaced it under later ones."""
    arviz = import_extra("arviz", "arviz")
    groups = {"posterior": dict(posterior)}
    if warmup:
        groups["warmup_posterior"] = dict(warmup)
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(**groups, save_warmup=bool(warmup))
    return arviz.from_dict(groups, sample_dims=["chain", "draw"], save_warmup=bool(warmup))
