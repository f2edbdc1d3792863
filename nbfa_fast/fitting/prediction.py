"""§6.1's perplexity under a fitted model, of tokens that its factors have not seen."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from nbfa_ref.samplers import PFA

from ..counts import SparseCounts
from ..limits import InputError
from . import scoring
from .fit import Fit
from .fitted import Fitted

# Beside twice what chance explains, so much may be fitted samples. It moves the figure under 1%.
_HARMLESS_SHARE = 0.01
# Of covariates whose tables the counts fix exactly. New data do not hit so many by chance.
_FEWEST_EXACT_MATCHES = 20


def _has_the_tables_of(model: Fitted, data: SparseCounts) -> bool:
    """Whether a model of format 1 or 2, which records no samples, was fitted to these counts.

    Each cell that is not 0 holds at least one table, and at most one for each token.
    """
    tables = sum(np.round(model.tables_of(k)) for k in range(len(model.r)))
    most = np.bincount(data.covariate, data.count, data.n_covariates)
    fewest = most
    if model.settings.model != PFA:
        fewest = np.bincount(data.covariate, minlength=data.n_covariates)
    is_possible = ((fewest <= tables) & (tables <= most)).all()
    n_exact = np.count_nonzero((fewest == most) & (most > 0))
    return bool(is_possible and n_exact >= _FEWEST_EXACT_MATCHES)


def _fitted_again(model: Fitted, seen: SparseCounts, threads: int) -> Fitted:
    settings = replace(model.settings, chains=1, train_fraction=1.0, backend="fast")
    fit = Fit.start(seen, settings)
    list(fit.legs(threads))
    return Fitted.of(fit, model.covariates)


def _without_leak(
    model: Fitted, seen: SparseCounts, unseen: SparseCounts, threads: int
) -> tuple[Fitted, SparseCounts, list[str]]:
    """A model, the held-out counts that it has not seen, and notes on what that took."""
    whole = SparseCounts.from_matrix(seen.to_matrix() + unseen.to_matrix())
    fitted = model.seen_samples
    is_the_fit = fitted.are(whole) if fitted else _has_the_tables_of(model, whole)
    if is_the_fit and seen.n_tokens:
        note = (
            "the factors have seen all tokens of these samples, so the figure is that of a new fit "
            "without the held-out ones; new samples need no such fit"
        )
        return _fitted_again(model, seen, threads), unseen, [note]
    if fitted is None:
        return model, unseen, []
    if fitted.are(unseen):
        raise InputError("the model was fitted to heldout_counts; fit it to X, and hold others out")
    if fitted.are(seen):  # the paper's way: the held-out counts are further tokens
        return model, unseen, []
    leaked = fitted.among(whole) | fitted.among(unseen)
    leaked_share = unseen.lengths[0, leaked].sum() / unseen.n_tokens
    if leaked_share <= 2 * fitted.twin_share + _HARMLESS_SHARE:
        return model, unseen, []
    if leaked_share == 1:
        raise InputError(
            "the model was fitted to these samples, so it has seen the tokens to predict; give "
            "new samples, or all the fitted ones, or fit to a part of each sample and give the "
            "rest as heldout_counts"
        )
    others = SparseCounts.from_matrix(unseen.to_matrix() @ sparse.diags_array(1.0 - leaked))
    return model, others, [f"left out {leaked.sum():,} samples that the model was fitted to"]


def heldout_perplexity(
    model: Fitted, seen: SparseCounts, unseen: SparseCounts, n_sweeps: int, threads: int
) -> tuple[float, list[str]]:
    """Of the `unseen` counts, given the `seen` counts of the same samples; and notes."""
    model, unseen, notes = _without_leak(model, seen, unseen, threads)
    scores = scoring.score(model, seen, n_sweeps, threads)
    return scoring.perplexity(model, scores, seen, unseen), notes
