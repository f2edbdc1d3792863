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


def fields_of(parts: Collection[str]) -> list[str]:
    return sorted(name for part in parts for name in PARTS[part].ref_fields)


def hyper_message(hyper: Hyperparameters) -> dict[str, float]:
    values = prior_values(hyper)
    if not isinstance(hyper.eta, GammaPrior):
        del values["eta_shape"], values["eta_rate"]
    if new_atoms := listing_of(hyper.truncation).new_atoms:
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
        yield {**data_fields(counts, "z" in parts, first_index), "K": len(single.r), **values}


def data_fields(counts: Counts, with_tokens: bool, first_index: int) -> dict[str, Counts]:
    if not with_tokens:
        return {"counts": counts}
    sample, covariate = np.nonzero(counts.T)
    tokens = (
        np.repeat(places, counts[covariate, sample]) + first_index for places in (sample, covariate)
    )
    return dict(zip(DATA_FIELDS, (counts, *tokens), strict=True))


def counts_message(counts: Counts, first_index: int) -> dict[str, Any]:
    """The non-zero cells, in the order of the tokens."""
    sample, covariate = np.nonzero(counts.T)
    cells = {"covariate": covariate + first_index, "sample": sample + first_index}
    return {"V": counts.shape[0], "J": counts.shape[1], **cells, "count": counts[covariate, sample]}


def kept_data(message: Mapping[str, Any], with_tokens: bool, first_index: int) -> dict[str, Counts]:
    """What a `counts_message` stands for in each later state."""
    counts = np.zeros((message["V"], message["J"]), dtype=np.int64)
    cells = (
        np.asarray(message[name], dtype=np.int64) - first_index for name in ("covariate", "sample")
    )
    counts[tuple(cells)] = message["count"]
    return data_fields(counts, with_tokens, first_index)
