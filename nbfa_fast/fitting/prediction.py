"""§6.1's perplexity under a fitted model, of tokens that its factors have not seen."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from .. import heldout
from ..counts import SparseCounts
from ..limits import InputError
from . import scoring
from .fit import Fit
from .fitted import Fitted
from .overlap import covers_fit, lies_within, lies_within_fit
from .seen_samples import is_recognisable

_FITTED_AGAIN = (
    "the factors have seen all tokens of these samples, so the figure is that of a new fit "
    "without the held-out ones; new samples need no such fit"
)
_SEEN_ALREADY = (
    "the model was fitted to these tokens, or to many of them, so it cannot predict them; give "
    "new samples, or exactly the fitted ones, or fit to a part of each sample and give the rest "
    "as heldout_counts"
)


def _joined(seen: SparseCounts, unseen: SparseCounts) -> SparseCounts:
    return SparseCounts.from_matrix(seen.to_matrix() + unseen.to_matrix())


def _is_the_fit(model: Fitted, data: SparseCounts) -> bool:
    if model.seen_samples:
        return model.seen_samples.are(data)
    return lies_within_fit(model, data) and covers_fit(model, data)


def _fitted_again(model: Fitted, seen: SparseCounts, threads: int) -> Fitted:
    chains = model.settings.chains if model.stability else 1  # the others would add nothing
    settings = replace(model.settings, chains=chains, train_fraction=1.0, backend="fast")
    fit = Fit.start(seen, settings)
    fit.run(threads)
    return Fitted.of(fit, model.covariates)


def _without_fitted_samples(
    model: Fitted, seen: SparseCounts, unseen: SparseCounts
) -> tuple[SparseCounts, SparseCounts, list[str]]:
    """Those samples are left empty."""
    if model.seen_samples is None:
        return seen, unseen, []
    whole = _joined(seen, unseen)
    leaked = model.seen_samples.among(whole) | model.seen_samples.among(unseen)
    leaked &= unseen.lengths[0] > 0
    if not leaked.any():
        return seen, unseen, []
    if not any(is_recognisable(whole, j, model.phi) for j in np.flatnonzero(~leaked).tolist()):
        raise InputError(_SEEN_ALREADY)  # the others are too short to tell, and none is surely new
    keep_others = sparse.diags_array(np.where(leaked, 0.0, 1.0))
    seen = SparseCounts.from_matrix(seen.to_matrix() @ keep_others)
    unseen = SparseCounts.from_matrix(unseen.to_matrix() @ keep_others)
    return seen, unseen, [f"left out {leaked.sum():,} samples that the model was fitted to"]


def _require_unseen(model: Fitted, seen: SparseCounts, unseen: SparseCounts) -> None:
    whole = _joined(seen, unseen)
    if not unseen.n_tokens or lies_within_fit(model, unseen) or lies_within_fit(model, whole):
        raise InputError(_SEEN_ALREADY)
    # In the paper's way the seen counts are the fitted ones, and the held-out tokens are further.
    if covers_fit(model, whole) and not (covers_fit(model, seen) or _is_the_fit(model, seen)):
        raise InputError(_SEEN_ALREADY)


def heldout_perplexity(
    model: Fitted, seen: SparseCounts, unseen: SparseCounts, n_sweeps: int, threads: int
) -> tuple[float, float, list[str]]:
    """Of the `unseen` counts, given the `seen` ones of the same samples; its error; and notes."""
    if lies_within(unseen, seen):
        raise InputError("heldout_counts repeats tokens of X; take them out of X, and of the fit")
    if seen.n_tokens and _is_the_fit(model, _joined(seen, unseen)):
        model = _fitted_again(model, seen, threads)
        notes = [_FITTED_AGAIN]
    else:
        seen, unseen, notes = _without_fitted_samples(model, seen, unseen)
        _require_unseen(model, seen, unseen)
    scores = scoring.score(model, seen, n_sweeps, threads)
    rates = [scoring.predicted_rates(model, scores, seen, unseen)]
    return heldout.perplexity(unseen, rates), heldout.perplexity_error(unseen, rates), notes
