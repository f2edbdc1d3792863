"""The gate's states and priors, in the protocol's words. Matrices are lists of rows."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from nbfa_fast import SparseCounts, State
from nbfa_ref import GammaPrior, Hyperparameters
from nbfa_ref.declarations import PARTS
from nbfa_ref.types import Counts

from ...models.regimes import listing_of
from ...models.replicates import unpack
from .priors import prior_values

LABELS = ("z", "b")
DATA_FIELDS = ("counts", "token_sample", "token_covariate")
WHOLE_FIELDS = frozenset({*LABELS, *DATA_FIELDS, "tables_vk", "tables_kj", "top_tables"})


def fields_of(parts: Collection[str]) -> list[str]:
    names: list[str] = []
    for part in parts:
        names += PARTS[part].ref_fields
    return sorted(names)


def hyper_message(hyper: Hyperparameters) -> dict[str, float]:
    values = prior_values(hyper)
    if not isinstance(hyper.eta, GammaPrior):
        del values["eta_shape"], values["eta_rate"]
    new_atoms = listing_of(hyper.truncation).new_atoms
    if new_atoms:
        values["new_atoms"] = new_atoms
    return values


def state_messages(
    state: State, data: SparseCounts, parts: Collection[str], first_index: int
) -> Iterator[dict[str, Any]]:
    """Each replicate's counts and state, as NumPy values."""
    names = fields_of(parts)
    for single, counts in unpack(state, data):
        values = {name: getattr(single, name) for name in names}
        if "p" in values:
            values["p"] = np.minimum(single.p.value, np.nextafter(1, 0))
        for name in values.keys() & LABELS:
            values[name] = values[name] + first_index
        data_values = data_fields(counts, with_tokens="z" in parts, first_index=first_index)
        yield {**data_values, "K": len(single.r), **values}


def data_fields(counts: Counts, with_tokens: bool, first_index: int) -> dict[str, Counts]:
    if not with_tokens:
        return {"counts": counts}
    sample, covariate = np.nonzero(counts.T)
    n_tokens = counts[covariate, sample]
    return {
        "counts": counts,
        "token_sample": np.repeat(sample, n_tokens) + first_index,
        "token_covariate": np.repeat(covariate, n_tokens) + first_index,
    }


def counts_message(counts: Counts, first_index: int) -> dict[str, Any]:
    """The non-zero cells, in the order of the tokens."""
    sample, covariate = np.nonzero(counts.T)
    return {
        "V": counts.shape[0],
        "J": counts.shape[1],
        "covariate": covariate + first_index,
        "sample": sample + first_index,
        "count": counts[covariate, sample],
    }


def kept_data(message: Mapping[str, Any], with_tokens: bool, first_index: int) -> dict[str, Counts]:
    """What a `counts_message` stands for in each later state."""
    counts = np.zeros((message["V"], message["J"]), dtype=np.int64)
    covariate = np.asarray(message["covariate"], dtype=np.int64) - first_index
    sample = np.asarray(message["sample"], dtype=np.int64) - first_index
    counts[covariate, sample] = message["count"]
    return data_fields(counts, with_tokens, first_index)
