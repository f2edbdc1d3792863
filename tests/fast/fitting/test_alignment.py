"""New counts are put on a model's covariates, or refused."""

from dataclasses import replace

import numpy as np
import pytest

from nbfa_fast.dataset import Origin, keep_covariates
from nbfa_fast.fitting.alignment import aligned, match, places
from nbfa_fast.fitting.fitted import Fitted
from nbfa_fast.fitting.settings import Settings
from nbfa_fast.inputs.matrices import labelled
from nbfa_fast.labels import as_names, made_unique


def named(names, ids=None):
    """One sample, in which the covariates have the counts 1, 2, 3 and so on."""
    data = labelled([np.arange(len(names.split())) + 1], None, as_names(names.split()))
    return replace(data, covariate_ids=ids and as_names(ids.split()))


def numbered(kind, first, width):
    return replace(labelled([np.arange(width) + 1], first=first), source=f"{kind}: samples")


def model_of(data, kept=None, *, old=False):
    data = replace(data, covariates=made_unique(data.covariates))
    n_tokens = data.counts.n_tokens
    if kept:
        data = keep_covariates(data, np.isin(np.arange(len(data.covariates)), kept))
    phi = np.full((len(data.covariates), 1), 1 / len(data.covariates))
    parts = data.covariates, phi, np.ones(1), np.ones(1), {}, data.covariate_ids
    model = Fitted(
        Settings(model="hgnbp-nbfa", sampler=""), *parts, None if old else Origin.of(data)
    )
    return replace(model, kept_share=data.counts.n_tokens / n_tokens)


def put(model, data, **options):
    found, assumed = match(model, data, **options)
    counts, changes = aligned(model, data, found)
    return counts.to_matrix().toarray().ravel().tolist(), "; ".join(assumed + changes)


ABC = model_of(named("a b c"))
REPEATS = model_of(named("g x g"))
LDAC, MTX = (model_of(numbered(*x, 6), [1, 4]) for x in [("LDA-C", 0), ("Matrix Market", 1)])
OLD = model_of(numbered("LDA-C", 0, 6), [1, 4], old=True)


@pytest.mark.parametrize(
    ("model", "data", "counts", "note"),
    [
        (ABC, named("c a b"), [2, 3, 1], ""),
        (ABC, named("z c a b"), [3, 4, 2], "lacks ('z'), with 10.0% of the tokens"),
        (ABC, named("c a"), [2, 0, 1], "lack ('b'); it expects 33.3% of the tokens"),
        (REPEATS, named("g-1 g x"), [2, 3, 1], ""),
        (REPEATS, named("g x g z"), [1, 2, 3], "matched in their order"),
        (model_of(named("g x g"), [1, 2]), named("g x g"), [2, 3], "dropped 1"),
        (model_of(named("g g", "E1 E2")), named("g g", "E2 E1"), [2, 1], ""),
        (model_of(named("a b", "E1 E2")), named("E2 E1"), [2, 1], ""),
        (model_of(named("a b", "E1 E2")), named("b a", "E2.7 E1.7"), [2, 1], ""),
        (LDAC, numbered("LDA-C", 0, 2), [2, 0], "filled in zeros for 1"),
        (LDAC, numbered("LDA-C", 0, 9), [2, 5], "dropped 7"),
        (LDAC, numbered("Matrix Market", 1, 7), [2, 5], "from 0, and those of the data from 1"),
        (MTX, numbered("LDA-C", 0, 5), [2, 5], "from 1, and those of the data from 0"),
        (model_of(numbered("svmlight", 0, 3)), numbered("svmlight", 1, 2), [0, 1, 2], "zeros"),
        (LDAC, named("4 9 1"), [3, 1], "taken as the model's ids"),
        (OLD, numbered("LDA-C", 0, 2), [2, 0], "does not record its first id"),
    ],
)
def test_each_count_goes_to_its_own_covariate(model, data, counts, note):
    found, said = put(model, data)
    assert found == counts and note in said and bool(said) == bool(note)


@pytest.mark.parametrize(
    ("model", "data", "cause"),
    [
        (ABC, named("x y z"), "0 of the model's 3"),
        (model_of(named("a b c d e f")), named("a u v w"), "1 of the model's 6"),
        (ABC, labelled([[1, 1, 1, 99]], None, as_names("abcz")), "knows 2.9% of the data's tokens"),
        (ABC, labelled([[1], [2]], as_names("ab"), as_names("s")), "swapped"),
        (ABC, numbered("npy", 1, 3), "the model names its covariates"),
        (LDAC, named("a b"), "the data name their covariates"),
        (MTX, named("0 1 2 3 4 5"), "the data name their covariates"),
        (REPEATS, named("g g x"), "cannot be told apart"),
        (model_of(named("g x")), named("g g x"), "cannot be told apart"),
        (MTX, numbered("npy", 1, 2), "2 unnamed covariates, and those of the fit had 6"),
        (MTX, numbered("npy", 1, 7), "7 unnamed covariates"),
        (OLD, numbered("npy", 1, 2), "had 4 or more"),
        (model_of(numbered("npy", 1, 3), old=True), numbered("LDA-C", 0, 3), "start at 1"),
    ],
)
def test_what_cannot_be_aligned_is_refused(model, data, cause):
    with pytest.raises(ValueError, match=cause):
        put(model, data)


def test_tokens_may_be_unknown_if_the_fits_filters_or_the_caller_mean_it():
    data = labelled([[1, 1, 1, 99]], None, as_names("abcz"))
    assert put(replace(ABC, kept_share=0.1), data)[0] == [1, 1, 1]
    with pytest.raises(ValueError, match="too few to score"):
        put(replace(ABC, kept_share=0.2), data)
    assert aligned(ABC, data, match(ABC, data)[0], drop_unknown=True)[0].n_tokens == 3
    other = named("x y z")
    with pytest.raises(ValueError, match="0 of the model's 3"):
        aligned(ABC, other, match(ABC, other)[0], drop_unknown=True)


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("old", [False, True])
def test_a_model_knows_whether_a_filter_has_left_a_gap(first, old):
    data = numbered("LDA-C", first, 4)
    assert not model_of(data, old=old).is_filtered
    assert not model_of(named("a b c"), old=old).is_filtered
    assert model_of(data, [0, 1, 3], old=old).is_filtered
    assert model_of(data, [2, 3], old=old).is_filtered
    # Only the record of the source's width shows a filter that took the last ones alone.
    assert model_of(data, [0, 1, 2], old=old).is_filtered is not old


def test_svmlight_that_is_said_to_count_from_one_is_shifted():
    model = model_of(numbered("svmlight", 0, 3))
    data = numbered("svmlight", 1, 2)
    assert put(model, data, from_one=True)[0] == [1, 2, 0]


def test_positions_are_those_before_the_filter_or_after_it():
    assert put(MTX, named("a b c d e f"), by_position=True)[0] == [2, 5]
    counts, note = put(MTX, named("a b"), by_position=True)
    assert counts == [1, 2] and "(ids 2, 5)" in note
    with pytest.raises(ValueError, match="3 covariates, and the model 2, of 6 before"):
        put(MTX, named("a b c"), by_position=True)


def test_a_name_matches_whatever_its_unseen_spaces():
    wanted = as_names(["red oak", "red\xa0elm", "ash", "yew"])
    among = as_names(["ash\u200b", "red elm", "red\xa0oak", "ash"])
    assert places(wanted, among).tolist() == [2, 1, 3, -1]
