"""The three models as scikit-learn estimators, with samples in rows. See docs/api.md."""

import math
import os
import warnings
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from nbfa_ref.declarations import Model
from nbfa_ref.types import Floats

from . import heldout
from .counts import SparseCounts, require_few_tokens
from .dataset import (
    Dataset,
    Labels,
    NotCounts,
    are_names,
    as_dataset,
    as_names,
    column_names,
    examples,
    is_anndata,
    made_unique,
    quoted,
)
from .extras import import_extra
from .fitting import scoring
from .fitting.alignment import (
    HardlyKnown,
    Match,
    OnlyByPosition,
    aligned,
    match,
    of_fitted_kind,
    percent,
)
from .fitting.fit import Fit
from .fitting.fitted import Fitted
from .fitting.model_file import EstimatorState, load_model, save_model
from .fitting.prediction import heldout_perplexity
from .fitting.room import Changes, require_room
from .fitting.settings import Settings, choose_sampler, read_eta, require_integer
from .inference_data import inference_data
from .limits import InputError
from .parallel.blocks import cores

import_extra("sklearn", "sklearn")

import pandas as pd  # noqa: E402
from sklearn.base import (  # noqa: E402
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    TransformerMixin,
)
from sklearn.exceptions import ConvergenceWarning  # noqa: E402
from sklearn.utils._set_output import _get_output_config  # noqa: E402
from sklearn.utils.validation import check_array, check_is_fitted, validate_data  # noqa: E402

__all__ = ["DCMLDA", "NBFA", "PFA", "load"]

# The settings that the estimators call otherwise.
_PARAMETERS = {"factors": "n_components", "iterations": "n_iter", "chains": "n_chains"}


def _seed(random_state: Any) -> int:
    """None asks the operating system, and never NumPy's global generator."""
    if random_state is None:
        random_state = np.random.default_rng()
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return int.from_bytes(random_state.bytes(7))
    return require_integer("random_state", random_state, 0)


def _as_dataset(X: Any, layer: str | None, feature_type: str | None) -> Dataset:
    """With the exceptions and the words by which scikit-learn's callers know each mistake."""
    try:
        return as_dataset(X, layer, feature_type)
    except NotCounts as error:
        if isinstance(error.__cause__, TypeError):
            raise TypeError(f"{error}: {error.__cause__}") from None
        prefix = "Negative values in data: " * (" is negative" in str(error))
        raise ValueError(f"{prefix}{error}") from None
    except InputError:
        if isinstance(X, np.ndarray | list):
            check_array(X, ensure_all_finite=False)
        raise


def _header(names: Any) -> pd.DataFrame:
    """All that scikit-learn needs to check a table's columns. Its names may not repeat."""
    return pd.DataFrame(columns=made_unique(as_names(names)))


def _require_same_ids(columns: Any, fitted: Labels) -> None:
    """scikit-learn compares only names that are text, and many ids of genes or items are not."""
    known = set(fitted)
    names = made_unique(as_names(columns))
    for i, (column, now, then) in enumerate(zip(columns, names, fitted, strict=True)):
        if now != then and (now in known or not isinstance(column, str)):
            raise ValueError(f"column {i} is {quoted(now)}, and was {quoted(then)} in fit")


def _match_labels(model: Fitted, data: Dataset, *, own_order: bool) -> Match:
    """As in scikit-learn, position decides where only one side has names."""
    try:
        return match(model, data)
    except OnlyByPosition as error:
        # A caller may cut a table down to what a filter kept, but a file has its own order.
        if len(data.covariates) != len(model.covariates) or (own_order and model.is_filtered):
            raise
        found, notes = match(model, data, by_position=True)
        return found, [f"{error}, so position decides", *notes]


def _as_parameters(changes: Changes) -> str:
    words = [
        "the estimator NBFA" if name == "model" else f"{_PARAMETERS.get(name, name)}={value!r}"
        for name, value in changes.items()
    ]
    return ", ".join(words)


def _require_fittable(counts: SparseCounts, settings: Settings) -> None:
    if not counts.n_tokens:
        raise ValueError("X holds no counts: all of it is zero")
    require_room(counts, settings, _as_parameters)


class _Estimator(BaseEstimator):
    _model: ClassVar[Model]

    def __init__(
        self,
        n_components: int | None = None,
        *,
        eta: float | str = 0.05,
        initial_factors: int = 100,
        new_atoms: int | None = None,
        sampler: str | None = None,
        n_iter: int = 1000,
        burn_in: int | None = None,
        transform_iter: int = scoring.SCORE_SWEEPS,
        n_chains: int = 1,
        n_jobs: int | None = None,
        layer: str | None = None,
        verbose: bool = False,
        random_state: Any = None,
        feature_type: str | None = None,
    ) -> None:
        self.n_components = n_components
        self.eta = eta
        self.initial_factors = initial_factors
        self.new_atoms = new_atoms
        self.sampler = sampler
        self.n_iter = n_iter
        self.burn_in = burn_in
        self.transform_iter = transform_iter
        self.n_chains = n_chains
        self.n_jobs = n_jobs
        self.layer = layer
        self.verbose = verbose
        self.random_state = random_state
        self.feature_type = feature_type

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.positive_only = True
        tags.input_tags.categorical = True  # scikit-learn's only way to ask for whole numbers
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_fitted")

    def _settings(self) -> Settings:
        n_iter = require_integer("n_iter", self.n_iter, 1)
        fixed = self.n_components
        burn_in = (
            n_iter // 2 if self.burn_in is None else require_integer("burn_in", self.burn_in, 0)
        )
        if burn_in >= n_iter:
            raise ValueError(f"burn_in ({burn_in}) must be less than n_iter ({n_iter})")
        require_integer("transform_iter", self.transform_iter, 1)
        atoms = None if self.new_atoms is None else require_integer("new_atoms", self.new_atoms, 1)
        if atoms and fixed is not None:
            raise ValueError("new_atoms is for an adaptive K, and n_components fixes K; give one")
        return Settings(
            model=self._model,
            sampler=choose_sampler(self._model, self.sampler),
            eta=read_eta(self.eta),
            factors=None if fixed is None else require_integer("n_components", fixed, 1),
            initial_factors=require_integer("initial_factors", self.initial_factors, 1),
            new_atoms=atoms,
            iterations=n_iter,
            burn_in=burn_in,
            chains=require_integer("n_chains", self.n_chains, 1),
            seed=_seed(self.random_state),
        )

    def _threads(self) -> int | None:
        if isinstance(self.n_jobs, Integral) and self.n_jobs < 0:
            return max(1, cores() + 1 + int(self.n_jobs))
        return None if self.n_jobs is None else require_integer("n_jobs", self.n_jobs, 1)

    def _check_columns(self, X: Any, *, reset: bool) -> None:
        """scikit-learn's rule for a table: the names of the fit, in their order."""
        names = column_names(X)
        validate_data(
            self, X if names is None else _header(names), reset=reset, skip_check_array=True
        )

    def _read_to_fit(self, X: Any) -> Dataset:
        data = _as_dataset(X, self.layer, self.feature_type)
        if is_anndata(X) and data.notes:
            warnings.warn("; ".join(data.notes), stacklevel=3)
        if isinstance(X, Dataset) or is_anndata(X):
            X = _header(data.covariates) if are_names(data.covariates) else data.matrix
        self._check_columns(X, reset=True)
        return data

    def _read_as_in_fit(self, X: Any) -> Dataset:
        """From the layer and the kind of feature that the model was fitted to."""
        if not is_anndata(X):
            return _as_dataset(X, None, None)
        layer = self.layer or self._fitted.layer
        if self.feature_type:
            return _as_dataset(X, layer, self.feature_type)
        return of_fitted_kind(self._fitted, lambda kind: _as_dataset(X, layer, kind))

    def _matched(self, X: Any) -> tuple[Dataset, Match]:
        model = self._fitted
        columns = X.columns if isinstance(X, pd.DataFrame) else column_names(X)
        if columns is not None and model.names is not None:  # wrong columns explain wrong values
            self._check_columns(X, reset=False)
            if not isinstance(columns, pd.RangeIndex):
                _require_same_ids(columns, model.names)
            return self._read_as_in_fit(X), (np.arange(len(model.covariates)), [])
        data = self._read_as_in_fit(X)
        labelled = isinstance(X, Dataset) or is_anndata(X)
        if labelled or are_names(data.covariates):
            return data, _match_labels(model, data, own_order=labelled)
        unfiltered = model.names is None and model.origin and model.origin.width
        if len(data.covariates) != unfiltered:
            validate_data(self, X, reset=False, skip_check_array=True)
        return data, match(model, data, by_position=True)

    def _read(self, X: Any, *, drop_unknown: bool, to_predict: bool = False) -> Dataset:
        """X on the model's covariates. Counts `to_predict` may lose no token unasked."""
        data, (found, assumed) = self._matched(X)
        try:
            counts, changes = aligned(self._fitted, data, found, drop_unknown=drop_unknown)
        except HardlyKnown as error:
            raise ValueError(f"{error}; if that is meant, give drop_unknown=True") from None
        if to_predict and not drop_unknown and counts.n_tokens < data.counts.n_tokens:
            lost = 1 - counts.n_tokens / data.counts.n_tokens
            unknown = np.delete(data.covariates, found[found >= 0])
            raise ValueError(
                f"the model cannot predict {percent(lost)} of the tokens, which are on covariates "
                f"that it lacks ({examples(unknown)}); fit it with those covariates, or give "
                "drop_unknown=True and compare only models of the same covariates"
            )
        if assumed or changes:
            warnings.warn("; ".join(assumed + changes), stacklevel=3)
        return replace(data, counts=counts, covariates=self._fitted.covariates)

    def fit(self, X: Any, y: Any = None) -> Self:
        """X is (samples, covariates) counts, and is left as it is."""
        chosen = self._settings()
        threads = self._threads()
        self.__dict__.pop("_fitted", None)
        data = self._read_to_fit(X)
        _require_fittable(data.counts, chosen)
        fit = Fit.start(data.counts, chosen)
        fit.run(threads, verbose=self.verbose)
        self._adopt(Fitted.of_dataset(fit, data))
        if message := self._fitted.diagnostics.warning("n_iter"):
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return self

    def audit(self, X: Any, *, n_iter: int = 30) -> Any:
        """Tests each update of the first `n_iter` sweeps that `fit(X)` would run (docs/audit.md).

        It returns a `nbfa_validation.Report`, and leaves the estimator as it is.
        """
        from nbfa_validation.api import audit_counts  # a fit must not wait for that layer

        sweeps = require_integer("n_iter", n_iter, 1)
        counts = _as_dataset(X, self.layer, self.feature_type).counts
        settings = replace(self._settings(), iterations=sweeps, burn_in=0, chains=1)
        _require_fittable(counts, settings)
        return audit_counts(counts, settings, self._threads() or 1)

    def _adopt(self, fitted: Fitted) -> None:
        self._fitted = fitted
        self.components_ = fitted.phi.T
        self.weights_ = fitted.r
        self.traces_ = fitted.traces
        self.n_components_ = self._n_features_out = len(fitted.r)
        self.covariates_ = fitted.covariates
        found = fitted.diagnostics
        self.r_hat_ = found.r_hat
        self.ess_ = found.ess
        self.settled_ = found.settled

    def _score_sweeps(self, data: SparseCounts) -> int:
        if not self._model.bursty:
            require_few_tokens(data)
        return require_integer("transform_iter", self.transform_iter, 1)

    def perplexity(
        self, X: Any, heldout_counts: Any = None, *, drop_unknown: bool = False
    ) -> float:
        """Of `heldout_counts`, given the counts X of the same samples (§6.1).

        Without them, a random half of each sample of X predicts the other half. No token that the
        factors have seen is predicted: for the fitted samples, that takes a new fit. Tokens on
        covariates that the model lacks are refused, unless `drop_unknown` is true.
        """
        check_is_fitted(self)
        known = self._read(X, drop_unknown=drop_unknown, to_predict=heldout_counts is None)
        seen = known.counts
        if heldout_counts is None:
            # The same halves for every model, so that a grid search compares like with like.
            seen, unseen = heldout.split(seen, 0.5, rng=np.random.default_rng(0))
        else:
            other = self._read(heldout_counts, drop_unknown=drop_unknown, to_predict=True)
            unseen = other.counts
            named = are_names(known.samples) and are_names(other.samples)
            if named and not np.array_equal(known.samples, other.samples):
                raise ValueError("X and heldout_counts must name the same samples, in one order")
        if unseen.n_samples != seen.n_samples:
            raise ValueError(f"X has {seen.n_samples} samples, heldout_counts {unseen.n_samples}")
        if not unseen.n_tokens:
            raise ValueError("there is no token to predict; a sample needs two to be halved")
        figure, notes = heldout_perplexity(
            self._fitted, seen, unseen, self._score_sweeps(seen), self._threads() or 1
        )
        for note in notes:
            warnings.warn(note, stacklevel=2)
        return figure

    def score(self, X: Any, y: Any = None, *, drop_unknown: bool = False) -> float:
        """−ln perplexity(X): the mean log probability of a held-out token. More is better."""
        return -math.log(self.perplexity(X, drop_unknown=drop_unknown))

    def to_arviz(self) -> Any:
        """The traces for ArviZ, with the burn-in as its warm-up."""
        check_is_fitted(self)
        burn_in = self._fitted.settings.burn_in
        dropped = {name: trace[:, :burn_in] for name, trace in self.traces_.items()}
        return inference_data(self._fitted.kept_traces, dropped if burn_in else None)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a file that `load` opens in every later release, which a pickle may not."""
        check_is_fitted(self)
        state = EstimatorState(
            transform_iter=require_integer("transform_iter", self.transform_iter, 1),
            named=hasattr(self, "feature_names_in_"),
            feature_type=self.feature_type,
        )
        save_model(Path(path), self._fitted, state)


class _Transformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, _Estimator):
    @property
    def _gives_pandas(self) -> bool:
        return bool(_get_output_config("transform", self)["dense"] == "pandas")

    def transform(self, X: Any, *, drop_unknown: bool = False) -> Floats:
        """(samples, factors) the posterior mean of θ_j / θ_·j, with the factors fixed (§6.2).

        Data whose tokens are nearly all on covariates that the model lacks are refused, unless
        `drop_unknown` is true.
        """
        check_is_fitted(self)
        data = self._read(X, drop_unknown=drop_unknown)
        n_sweeps = self._score_sweeps(data.counts)
        shares = scoring.score(self._fitted, data.counts, n_sweeps, self._threads() or 1).shares
        if self._gives_pandas and (isinstance(X, Dataset) or is_anndata(X)):
            # scikit-learn takes the samples' names only from a data frame.
            return pd.DataFrame(shares, index=data.samples)
        return shares

    def inverse_transform(self, X: Any) -> Floats:
        """(samples, covariates) the share of each sample's tokens that these scores expect."""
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


class NBFA(_Transformer):
    """The hGNBP-NBFA (§4): negative binomial counts, and scores for each sample."""

    _model = Model.HGNBP


class PFA(_Transformer):
    """The GNBP-PFA (Appendix D): Poisson counts, and scores for each sample."""

    _model = Model.PFA


class DCMLDA(_Estimator):
    """The GNBP-DCMLDA (Appendix D). All samples share their scores, so it has no `transform`."""

    _model = Model.DCMLDA


def load(path: str | os.PathLike[str]) -> NBFA | PFA | DCMLDA:
    """Opens what `save` or `nbfa fit --out` wrote. It runs no code from the file."""
    fitted, state = load_model(Path(path))
    stored = fitted.settings
    kinds: list[type[NBFA | PFA | DCMLDA]] = [NBFA, PFA, DCMLDA]
    estimator = next(kind for kind in kinds if kind._model == stored.model)(
        stored.factors,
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
    )
    estimator._adopt(fitted)
    estimator.n_features_in_ = len(fitted.covariates)
    if fitted.names is not None and state.named:
        estimator.feature_names_in_ = fitted.names
    return estimator
