"""Merges a chain's factors down to a given number. It is no Markov move: only a warm-up uses it."""

from dataclasses import replace

import numpy as np
from scipy.special import xlogy

from nbfa_ref.types import Counts, Floats

from ..state import State


def _mixing_entropy(first: Floats, second: Floats) -> Floats:
    """The information, in nats, that tells which of two sets each of their tables is from."""
    both = first + second
    return xlogy(both, both) - xlogy(first, first) - xlogy(second, second)


def _losses(by_covariate: Floats, by_sample: Floats, k: int) -> Floats:
    """(K,) roughly the log likelihood that is lost if factor k merges with each other one.

    Two factors are worth keeping apart only if both their covariates and their samples differ.
    So the loss is the product of what each of the two tells about a table's factor.
    """
    sizes = by_sample.sum(axis=0)
    entropy = _mixing_entropy(sizes[k], sizes)
    loss = entropy.copy()
    for tables in (by_covariate, by_sample):
        rows = tables[tables[:, k] > 0]
        left_open = _mixing_entropy(rows[:, [k]], rows).sum(axis=0)
        loss *= 1 - left_open / np.maximum(entropy, 1e-300)
    loss[k] = np.inf
    return loss


def _merged_labels(tables_vk: Counts, tables_jk: Counts, n_factors: int) -> Counts:
    """(K,) the new factor of each old one, after the cheapest merges that leave `n_factors`."""
    by_covariate = tables_vk.astype(float)
    by_sample = tables_jk.astype(float)
    label = np.arange(tables_vk.shape[1])
    losses = np.array([_losses(by_covariate, by_sample, k) for k in label.tolist()])
    gone = np.zeros(len(label), dtype=bool)
    for _ in range(len(label) - n_factors):
        kept, lost = divmod(int(losses.argmin()), len(label))
        label[label == lost] = kept
        gone[lost] = True
        for tables in (by_covariate, by_sample):
            tables[:, kept] += tables[:, lost]
        losses[kept] = np.where(gone, np.inf, _losses(by_covariate, by_sample, kept))
        losses[:, kept] = losses[kept]
        losses[lost] = np.inf
        losses[:, lost] = np.inf
    return np.unique(label, return_inverse=True)[1]


def merged(state: State, n_factors: int) -> State:
    """Of one chain with a fixed K, after a sweep."""
    label = _merged_labels(state.tables_vk, state.tables_jk, n_factors)

    def summed(values: Floats) -> Floats:
        if not values.size:
            return values
        sums = np.zeros((*values.shape[:-1], n_factors), values.dtype)
        np.add.at(sums.T, label, values.T)
        return sums

    def relabelled(factors: Counts) -> Counts:
        return label[factors].astype(factors.dtype) if factors.size else factors

    tables_vk = summed(state.tables_vk)
    phi = state.phi
    if phi.size:
        phi = (tables_vk + state.eta) / (tables_vk + state.eta).sum(axis=0)
    return replace(
        state,
        factor_start=np.array([0, n_factors]),
        r=summed(state.r),
        phi=phi,
        theta=summed(state.theta),
        z=relabelled(state.z),
        tables_vk=tables_vk,
        tables_jk=summed(state.tables_jk),
        top_tables=summed(state.top_tables),
        table_factor=relabelled(state.table_factor),
    )
