"""Puts new counts on a model's covariates, by name or id, or refuses them."""

import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy import sparse

from nbfa_ref.types import Counts

from ..counts import SparseCounts
from ..dataset import Dataset, Origin
from ..labels import Labels, are_names, examples, made_unique, quoted
from ..limits import InputError, NotApplicable
from ..spaces import as_seen
from .fitted import Fitted

# These formats do not state their width, so they lose unused ids at the end.
_OPEN_ENDED = re.compile("LDA-C|svmlight", re.IGNORECASE)
# The model must know this share of the tokens, times the share that its own filters kept.
_LEAST_KNOWN = 0.2

# For each of the model's covariates, its place in the data or -1; and what was assumed.
Match = tuple[Counts, list[str]]


class OnlyByPosition(InputError):
    """The labels cannot be compared, though the columns might be the model's."""


class HardlyKnown(InputError):
    """The data have the model's covariates, but nearly all their tokens are on others."""


def places(wanted: Labels, among: Labels) -> Counts:
    """Where each label is, or -1. Repeated names pair off in their order."""
    ours = made_unique(wanted).tolist()
    theirs = made_unique(among).tolist()
    index = {label: i for i, label in enumerate(theirs)}
    if are_names(wanted) and are_names(among) and not index.keys() >= set(ours):
        # Two files may spell one name with different spaces.
        spare = {as_seen(name): index[name] for name in sorted(index.keys() - set(ours))}
        looks = {as_seen(name): name for name in ours if name not in index}
        index |= {name: spare[look] for look, name in looks.items() if look in spare}
    return np.array([index.get(label, -1) for label in ours], np.int64)


def _repeats(model: Fitted, data: Dataset, labels: Labels, found: Counts) -> list[str]:
    """Their order is all that tells them apart, so it must be the order of the fit."""
    times = Counter(labels.tolist())
    used = Counter(labels[found[found >= 0]].tolist())
    repeated = [name for name in used if times[name] > 1]
    if not repeated:
        return []
    same_width = model.origin is not None and model.origin.width == Origin.of(data).width
    all_used = all(used[name] == times[name] for name in repeated)
    if (np.diff(found[found >= 0]) < 0).any() or not (same_width or all_used):
        raise InputError(
            f"the name {quoted(repeated[0])} repeats, and the covariates are not laid out as in "
            "the fit, so its copies cannot be told apart; give them distinct names"
        )
    return [f"repeated names, such as {quoted(repeated[0])}, are matched in their order"]


def _name_lists(holder: Fitted | Dataset) -> list[Labels]:
    """The stable ids first, if there are any."""
    if holder.covariate_ids is None:
        return [holder.covariates]
    return [holder.covariate_ids, holder.covariates]


def _by_name(model: Fitted, data: Dataset) -> Match:
    pairings = []
    for ours in _name_lists(model):
        for theirs in _name_lists(data):
            pairings.append((places(ours, theirs), theirs))
    n_found = np.array([np.count_nonzero(found >= 0) for found, _ in pairings])
    # Stable ids come first, and give way only to names that match clearly more.
    first_good = np.argmax(n_found >= 0.9 * n_found.max())
    found, labels = pairings[first_good]
    return found, _repeats(model, data, labels, found)


def _id_shift(model: Fitted, data: Dataset, from_one: bool) -> tuple[int, list[str]]:
    """What turns an id of the model into one of the data; and what was assumed."""
    then = model.origin
    now = Origin.of(data)
    if then is None and model.covariates.min() > 0:
        if now.first == 0 and np.array_equal(model.covariates, data.covariates + 1):
            raise OnlyByPosition("the model's ids start at 1, and those of the data at 0")
        return 0, [f"the model does not record its first id; it is taken to be {now.first}"]
    first = then.first if then else 0
    if first == now.first:
        return 0, []
    if then and then.format == now.format and not from_one:
        return 0, [f"only one {now.format} file has id 0; both are taken to count from 0"]
    note = f"the model's ids count from {first}, and those of the data from {now.first}"
    return now.first - first, [note]


def _require_fitted_width(model: Fitted, data: Dataset, shift: int) -> None:
    then = model.origin
    now = Origin.of(data)
    if _OPEN_ENDED.search(now.format):
        return
    if then:
        width = then.width
        wider_will_do = bool(_OPEN_ENDED.search(then.format))
        fitted_width = f"{width:,}"
    else:
        width = int(model.covariates.max()) + shift - now.first + 1
        wider_will_do = True
        fitted_width = f"{width:,} or more"
    if now.width < width or (now.width > width and not wider_will_do):
        raise OnlyByPosition(
            f"the data have {now.width:,} unnamed covariates, and those of the fit had "
            f"{fitted_width}"
        )


def _by_number(model: Fitted, data: Dataset, from_one: bool) -> Match:
    shift, notes = _id_shift(model, data, from_one)
    _require_fitted_width(model, data, shift)
    return places(model.covariates + shift, data.covariates), notes


def _are_its_ids(model: Fitted, names: Labels) -> bool:
    if not all(re.fullmatch("0|[1-9][0-9]{0,17}", name) for name in names):
        return False
    ids = np.sort(names.astype(np.int64))
    ours = model.covariates
    origin = model.origin
    # The model's covariates, counted from the other of 0 and 1, must not pass for its ids.
    if not np.diff(ids).all() or any(np.array_equal(ids, ours + step) for step in (-1, 1)):
        return False
    if origin is None:
        return model.is_filtered or bool(np.isin(ids, ours).all())
    within = ids[-1] < origin.first + origin.width or _OPEN_ENDED.search(origin.format)
    return bool(ids[0] >= origin.first and within)


def _by_label(model: Fitted, data: Dataset, from_one: bool) -> Match:
    ours = model.covariates
    theirs = data.covariates
    if are_names(ours) and are_names(theirs):
        return _by_name(model, data)
    if not (are_names(ours) or are_names(theirs)):
        return _by_number(model, data, from_one)
    if are_names(ours):
        raise OnlyByPosition(f"the model names its covariates ({examples(ours)}); the data do not")
    if _are_its_ids(model, theirs):
        return places(ours, theirs.astype(np.int64)), ["the names are taken as the model's ids"]
    raise OnlyByPosition(f"the data name their covariates ({examples(theirs)}); the model does not")


def _by_position(model: Fitted, data: Dataset) -> Match:
    """The columns are those of the model, or those that the fit read before its filter."""
    ids = model.covariates
    origin = model.origin
    width = len(data.covariates)
    if width == len(ids):
        if model.names is not None or not model.is_filtered:
            return np.arange(width), []
        return np.arange(width), [
            f"the {width:,} columns are taken to be the covariates that the fit's filter kept "
            f"(ids {examples(ids)}), not the first {width:,}"
        ]
    if origin and model.names is None and width == origin.width:
        return ids - origin.first, []
    before = f", of {origin.width:,} before its filter" if origin and model.is_filtered else ""
    raise OnlyByPosition(f"the data have {width:,} covariates, and the model {len(ids):,}{before}")


def match(
    model: Fitted, data: Dataset, *, by_position: bool = False, from_one: bool = False
) -> Match:
    """`from_one` says that the data are known to count from 1, and do not merely lack id 0."""
    if by_position:
        return _by_position(model, data)
    both_have_ids = model.covariate_ids is not None and data.covariate_ids is not None
    if not both_have_ids and np.array_equal(model.covariates, made_unique(data.covariates)):
        same_start = model.origin is None or model.origin.first == Origin.of(data).first
        if same_start or model.names is not None:
            return np.arange(len(model.covariates)), []
    return _by_label(model, data, from_one)


def _n_shared(model: Fitted, data: Dataset) -> int:
    try:
        return int(np.count_nonzero(match(model, data)[0] >= 0))
    except InputError:
        return 0


def of_fitted_kind(model: Fitted, read: Callable[[str | None], Dataset]) -> Dataset:
    """`read` takes a feature type, or None for the genes.

    A model may not record its kind. It then gets all kinds if it has more than the genes.
    """
    if model.feature_type:
        with suppress(NotApplicable):  # the data give no kinds
            return read(model.feature_type)
    genes = read(None)
    has_other_kinds = genes.feature_type and genes.places is not None
    if not has_other_kinds:
        return genes
    n_genes = _n_shared(model, genes)
    if n_genes < len(model.covariates):
        everything = read("all")
        if _n_shared(model, everything) > n_genes:
            return everything
    return genes


def percent(share: float) -> str:
    return "under 0.1%" if 0 < share < 0.001 else f"{share:.1%}"


def _require_known(
    model: Fitted, data: Dataset, found: Counts, known_share: float, drop_unknown: bool
) -> None:
    shared = found >= 0
    if shared.any() and known_share >= _LEAST_KNOWN * model.kept_share:
        return
    if model.mean_phi[shared].sum() >= _LEAST_KNOWN:
        if drop_unknown:
            return
        unknown = np.delete(data.covariates, found[shared])
        raise HardlyKnown(
            f"the model knows {percent(known_share)} of the data's tokens, too few to score; the "
            f"rest are on covariates that it lacks ({examples(unknown)})"
        )
    message = (
        f"the data have {shared.sum():,} of the model's {len(found):,} covariates, too few to "
        f"score: the model has {examples(model.covariates)}; the data {examples(data.covariates)}"
    )
    named = model.names is not None and are_names(data.samples)
    if named and (places(model.covariates, data.samples) >= 0).sum() > shared.sum():
        message += "; are samples and covariates swapped?"
    raise InputError(message)


def aligned(
    model: Fitted, data: Dataset, found: Counts, *, drop_unknown: bool = False
) -> tuple[SparseCounts, list[str]]:
    """The counts on the model's covariates, and what was dropped or filled in to get them.

    `drop_unknown` says that the caller means to drop other covariates, whatever they hold.
    """
    counts = data.counts
    if np.array_equal(found, np.arange(counts.n_covariates)):
        return counts, []
    shared = found >= 0
    ones = np.ones(shared.sum(), np.int64)
    pairs = (np.flatnonzero(shared), found[shared])
    chooser = sparse.csr_array((ones, pairs), shape=(len(found), counts.n_covariates))
    kept = SparseCounts.from_matrix(chooser @ counts.to_matrix())
    known_share = kept.n_tokens / counts.n_tokens if counts.n_tokens else 1.0
    _require_known(model, data, found, known_share, drop_unknown)
    notes = []
    unknown = np.delete(data.covariates, found[shared])
    if len(unknown):
        notes.append(
            f"dropped {len(unknown):,} of the data's covariates, which the model lacks "
            f"({examples(unknown)}), with {percent(1 - known_share)} of the tokens"
        )
    missing = model.covariates[~shared]
    if len(missing):
        notes.append(
            f"filled in zeros for {len(missing):,} of the model's covariates, which the data lack "
            f"({examples(missing)}); it expects {percent(model.mean_phi[~shared].sum())} of the "
            "tokens there"
        )
    emptied = np.count_nonzero(counts.lengths) - np.count_nonzero(kept.lengths)
    if emptied:
        notes.append(f"{emptied:,} of the samples have no token left, and get the prior's scores")
    return kept, notes
