"""What the estimators of the models with scores add."""

from typing import Any

import pandas as pd
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils._set_output import _get_output_config
from sklearn.utils.validation import check_array, check_is_fitted

from nbfa_ref.types import Floats

from ..fitting import scoring
from ..parallel.blocks import cores
from .base import CountEstimator
from .inputs import is_labelled, read_new


class CountTransformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, CountEstimator):
    @property
    def _gives_pandas(self) -> bool:
        return bool(_get_output_config("transform", self)["dense"] == "pandas")

    def transform(self, X: Any, *, drop_unknown: bool = False) -> Floats:
        """Score samples, with the factors held fixed (§6.2 of the paper).

        A sample's scores follow from its own counts and the fit's seed, whatever is scored with it.

        Parameters
        ----------
        X : array-like, sparse matrix, data frame, AnnData or Dataset
            Counts, of shape (n_samples, n_features). A data frame must have the columns of the
            fit, in their order. An AnnData or a Dataset is matched by name or id.
        drop_unknown : bool, default=False
            Whether to score data even if nearly all their tokens are on covariates that the model
            lacks.

        Returns
        -------
        ndarray of shape (n_samples, K)
            The posterior mean of each factor's share of each sample. Each row sums to 1.

        Raises
        ------
        ValueError
            If X does not hold counts, or its covariates cannot be matched to the model's.
        """
        check_is_fitted(self)
        data = read_new(self, self._fitted, X, drop_unknown=drop_unknown)
        n_sweeps = self._score_sweeps()
        scores = scoring.score(self._fitted, data.counts, n_sweeps, self._threads() or cores())
        if self._gives_pandas and is_labelled(X):
            # scikit-learn takes the samples' names only from a data frame.
            return pd.DataFrame(scores.shares, index=data.samples)
        return scores.shares

    def transform_interval(self, X: Any, *, drop_unknown: bool = False) -> Floats:
        """Give a 90% credible interval for each score, with the factors held fixed.

        Parameters
        ----------
        X : array-like, sparse matrix, data frame, AnnData or Dataset
            Counts, as in ``transform``.
        drop_unknown : bool, default=False
            As in ``transform``.

        Returns
        -------
        ndarray of shape (2, n_samples, K)
            The lower ends and the upper ends.
        """
        check_is_fitted(self)
        data = read_new(self, self._fitted, X, drop_unknown=drop_unknown)
        n_sweeps = self._score_sweeps()
        scores = scoring.score(self._fitted, data.counts, n_sweeps, self._threads() or cores())
        return scores.interval(slice(None))

    def inverse_transform(self, X: Any) -> Floats:
        """Give the share of a sample's tokens that its scores expect on each covariate.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, K)
            Scores, as from ``transform``.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            ``X @ components_``. Multiply a row by its sample's length for expected counts.
        """
        check_is_fitted(self)
        names = self.get_feature_names_out()
        if isinstance(X, pd.DataFrame) and set(X.columns) == set(names):
            X = X[names]
        scores = check_array(X, dtype=float, accept_sparse=True, ensure_non_negative=True)
        if scores.shape[1] != self.n_components_:
            raise ValueError(f"X has {scores.shape[1]} scores for {self.n_components_} factors")
        shares = scores @ self.components_
        if self._gives_pandas:
            samples = X.index if isinstance(X, pd.DataFrame) else None
            return pd.DataFrame(shares, index=samples, columns=self.covariates_)
        return shares
