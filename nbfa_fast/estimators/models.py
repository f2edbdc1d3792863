"""An estimator for each model, and `load`."""

import os
from pathlib import Path
from typing import TypeVar

from nbfa_ref.declarations import DEFAULT_SAMPLER, SAMPLERS, Model

from ..fitting.model_file import load_model
from ..fitting.settings import PAPERS_PRIORS
from .base import CountEstimator
from .docstrings import full_docstring
from .transformer import CountTransformer

Kind = TypeVar("Kind", bound=type[CountEstimator])


def _with_shared_sections(kind: Kind) -> Kind:
    if kind.__doc__:  # python -OO drops it
        kind.__doc__ = full_docstring(
            kind.__doc__, list(SAMPLERS[kind._model]), DEFAULT_SAMPLER[kind._model]
        )
    return kind


@_with_shared_sections
class NBFA(CountTransformer):
    """Negative binomial factor analysis, under a hierarchical gamma-negative binomial process.

    This is the hGNBP-NBFA of §4 of the paper. The counts are negative binomial, so a covariate
    that has occurred in a sample is likelier to occur there again. Each sample has its own scores
    on the factors, and the number of factors is inferred.

    See Also
    --------
    PFA : Poisson counts, which are not bursty.
    DCMLDA : Bursty counts, with one set of scores for all samples.
    load : Opens a saved estimator.

    Examples
    --------
    >>> from nbfa_fast.estimators import NBFA
    >>> counts = [[9, 7, 0, 0], [8, 9, 0, 0], [0, 0, 9, 8], [0, 0, 7, 9]] * 5
    >>> model = NBFA(n_components=2, random_state=0).fit(counts)
    >>> model.components_.shape
    (2, 4)
    >>> first, second = model.transform([[6, 5, 0, 0], [0, 0, 4, 7]]).argmax(axis=1)
    >>> bool(first != second)
    True
    """

    _model = Model.HGNBP


@_with_shared_sections
class PFA(CountTransformer):
    """Poisson factor analysis, under a gamma-negative binomial process.

    This is the GNBP-PFA of Appendix D of the paper, a nonparametric topic model. The counts are
    Poisson. Each sample has its own scores on the factors, and the number of factors is inferred.

    See Also
    --------
    NBFA : Negative binomial counts, which are bursty.
    DCMLDA : Bursty counts, with one set of scores for all samples.
    load : Opens a saved estimator.

    Examples
    --------
    >>> from nbfa_fast.estimators import PFA
    >>> counts = [[9, 7, 0, 0], [8, 9, 0, 0], [0, 0, 9, 8], [0, 0, 7, 9]] * 5
    >>> model = PFA(n_components=2, random_state=0)
    >>> scores = model.fit_transform(counts)
    >>> scores.shape
    (20, 2)
    >>> model.inverse_transform(scores[:1]).round(1)
    array([[0.5, 0.5, 0. , 0. ]])
    """

    _model = Model.PFA


@_with_shared_sections
class DCMLDA(CountEstimator):
    """Dirichlet compound multinomial LDA, under a gamma-negative binomial process.

    This is the GNBP-DCMLDA of Appendix D of the paper. The counts are negative binomial, so a
    covariate that has occurred in a sample is likelier to occur there again. All samples share
    their scores on the factors, so this estimator has no ``transform``.

    See Also
    --------
    NBFA : Bursty counts, with scores for each sample.
    PFA : Poisson counts, with scores for each sample.
    load : Opens a saved estimator.

    Examples
    --------
    A covariate that a sample has shown is expected there again, so it beats a guess among four.

    >>> from nbfa_fast.estimators import DCMLDA
    >>> counts = [[9, 7, 0, 0], [8, 9, 0, 0], [0, 0, 9, 8], [0, 0, 7, 9]] * 5
    >>> model = DCMLDA(random_state=0).fit(counts)
    >>> model.perplexity([[6, 5, 0, 0]], heldout_counts=[[3, 4, 0, 0]]) < 4
    True
    """

    _model = Model.DCMLDA


_ESTIMATORS: tuple[type[NBFA | PFA | DCMLDA], ...] = (NBFA, PFA, DCMLDA)


def load(path: str | os.PathLike[str]) -> NBFA | PFA | DCMLDA:
    """Open a stored model. No code from the file is run.

    Parameters
    ----------
    path : str or path-like
        A file that an estimator's ``save`` wrote, or the model.npz of ``nbfa fit --out``. It may
        be from an earlier release.

    Returns
    -------
    NBFA, PFA or DCMLDA
        The fitted estimator, with the parameters of its fit.

    Raises
    ------
    ValueError
        If the file is damaged, or is from a later release.
    """
    fitted, state = load_model(Path(path))
    stored = fitted.settings
    kind = next(kind for kind in _ESTIMATORS if kind._model == stored.model)
    estimator = kind(
        n_components=stored.factors,
        eta=stored.eta,
        initial_factors=stored.initial_factors,
        new_atoms=stored.new_atoms,
        sampler=stored.sampler,
        n_iter=stored.iterations,
        burn_in=stored.burn_in,
        n_chains=stored.chains,
        random_state=stored.seed,
        transform_iter=state.transform_iter,
        layer=fitted.layer,
        feature_type=state.feature_type,
        start=stored.start,
        factors_from=stored.factors_from,
        **{name: getattr(stored, name) for name in PAPERS_PRIORS},
    )
    estimator._adopt(fitted)
    estimator.n_features_in_ = len(fitted.covariates)
    if fitted.names is not None and state.named:
        estimator.feature_names_in_ = fitted.names
    return estimator
