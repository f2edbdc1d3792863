"""The three models as scikit-learn estimators, with samples in rows. See docs/api.md."""

import math
import os
import warnings
from collections import Counter
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from nbfa_ref import samplers
from nbfa_ref.types import Floats

from . import heldout
from .counts import SparseCounts, require_few_tokens
from .dataset import Dataset, Labels, NotCounts, are_names, as_dataset, as_names, is_anndata, quoted
from .extras import import_extra
from .fitting import scoring
from .fitting.fit import Fit
from .fitting.fitted import Fitted
from .fitting.settings import Settings, choose_sampler, read_eta, require_integer, require_room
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
from sklearn.utils.validation import check_array, check_is_fitted, validate_data  # noqa: E402

__all__ = ["DCMLDA", "NBFA", "PFA", "load"]


def _seed(random_state: Any) -> int:
    """None asks the operating system, and never NumPy's global generator."""
    if random_state is None:
        random_state = np.random.default_rng()
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return int.from_bytes(random_state.bytes(7))
    return require_integer("random_state", random_state, 0)


def _as_dataset(X: Any, layer: str | None) -> Dataset:
    """With the exceptions and the words by which scikit-learn's callers know each mistake."""
    try:
        return as_dataset(X, layer)
    except NotCounts as error:
        if isinstance(error.__cause__, TypeError):
            raise TypeError(f"{error}: {error.__cause__}") from None
        prefix = "Negative values in data: " * (" is negative" in str(error))
        raise ValueError(f"{prefix}{error}") from None
    except InputError:
        if isinstance(X, np.ndarray | list):
            check_array(X, ensure_all_finite=False)
        raise


def _require_same_ids(columns: pd.Index, fitted: Labels | None) -> None:
    """scikit-learn compares only names that are text, and many ids of genes or items are not."""
    if fitted is None or isinstance(columns, pd.RangeIndex):
        return
    for i, (now, then) in enumerate(zip(columns, fitted, strict=True)):
        if not isinstance(now, str) and str(now) != then:
            raise ValueError(f"column {i} is {quoted(now)}, and was {quoted(then)} in fit")


def _require_fittable(counts: SparseCounts, settings: Settings) -> None:
    if not counts.n_tokens:
        raise ValueError("X holds no counts: all of it is zero")
    require_room(counts, settings)


class _Estimator(BaseEstimator):
    _model: ClassVar[str]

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
        transform_iter: int = 1000,
        n_chains: int = 1,
        n_jobs: int | None = None,
        layer: str | None = None,
        verbose: bool = False,
        random_state: Any = None,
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

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.positive_only = True
        tags.input_tags.categorical = True  # scikit-learn's only way to ask for whole numbers
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_fitted")

    def _settings(self) -> Settings:
        n_iter, fixed = require_integer("n_iter", self.n_iter, 1), self.n_components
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

    def _read(self, X: Any, *, reset: bool) -> Dataset:
        if isinstance(X, pd.DataFrame):  # wrong columns explain any wrong values
            validate_data(self, X, reset=reset, skip_check_array=True)
            if not reset:
                _require_same_ids(X.columns, self._fitted.names)
            return _as_dataset(X, self.layer)
        data = _as_dataset(X, self.layer)
        if isinstance(X, Dataset) or is_anndata(X):
            names = data.covariates if are_names(data.covariates) else None
            X = data.matrix if names is None else pd.DataFrame(columns=_made_unique(names))
        validate_data(self, X, reset=reset, skip_check_array=True)
        return data

    def fit(self, X: Any, y: Any = None) -> Self:
        """X is (samples, covariates) counts, and is left as it is."""
        chosen, threads = self._settings(), self._threads()
        self.__dict__.pop("_fitted", None)
        data = self._read(X, reset=True)
        _require_fittable(data.counts, chosen)
        fit = Fit.start(data.counts, chosen)
        list(fit.legs(threads, verbose=self.verbose))
        self._adopt(Fitted.of(fit, data.covariates))
        if message := self._fitted.diagnostics.warning("n_iter"):
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return self

    def audit(self, X: Any, *, n_iter: int = 30) -> Any:
        """Tests each update of the first `n_iter` sweeps that `fit(X)` would run (docs/audit.md).

        It returns a `nbfa_validation.Report`, and leaves the estimator as it is.
        """
        from nbfa_validation.api import audit_counts  # a fit must not wait for that layer

        sweeps, counts = require_integer("n_iter", n_iter, 1), _as_dataset(X, self.layer).counts
        settings = replace(self._settings(), iterations=sweeps, burn_in=0, chains=1)
        _require_fittable(counts, settings)
        return audit_counts(counts, settings, self._threads() or 1)

    def _adopt(self, fitted: Fitted) -> None:
        self._fitted = fitted
        self.components_, self.weights_, self.traces_ = fitted.phi.T, fitted.r, fitted.traces
        self.n_components_ = self._n_features_out = len(fitted.r)
        found = fitted.diagnostics
        self.r_hat_, self.ess_, self.settled_ = found.r_hat, found.ess, found.settled

    def _scores(self, data: SparseCounts) -> scoring.Scores:
        if self._model == samplers.PFA:
            require_few_tokens(data)
        n_sweeps = require_integer("transform_iter", self.transform_iter, 1)
        return scoring.score(self._fitted, data, n_sweeps, self._threads() or 1)

    def perplexity(self, X: Any, heldout_counts: Any = None) -> float:
        """Of `heldout_counts`, given the counts X of the same samples (§6.1).

        Without them, a random half of each sample of X predicts the other half.
        """
        check_is_fitted(self)
        known = self._read(X, reset=False)
        seen = known.counts
        if heldout_counts is None:
            # The same halves for every model, so that a grid search compares like with like.
            seen, unseen = heldout.split(seen, 0.5, rng=np.random.default_rng(0))
        else:
            other = self._read(heldout_counts, reset=False)
            unseen, named = other.counts, are_names(known.samples) and are_names(other.samples)
            if named and not np.array_equal(known.samples, other.samples):
                raise ValueError("X and heldout_counts must name the same samples, in one order")
        if unseen.n_samples != seen.n_samples:
            raise ValueError(f"X has {seen.n_samples} samples, heldout_counts {unseen.n_samples}")
        if not unseen.n_tokens:
            raise ValueError("there is no token to predict; a sample needs two to be halved")
        return scoring.perplexity(self._fitted, self._scores(seen), seen, unseen)

    def score(self, X: Any, y: Any = None) -> float:
        """−ln perplexity(X): the mean log probability of a held-out token. More is better."""
        return -math.log(self.perplexity(X))

    def to_arviz(self) -> Any:
        """The traces as `arviz.InferenceData`, with the burn-in as its warm-up."""
        check_is_fitted(self)
        burn_in = self._fitted.settings.burn_in
        dropped = {name: trace[:, :burn_in] for name, trace in self.traces_.items()}
        return import_extra("arviz", "arviz").from_dict(
            posterior=self._fitted.kept_traces,
            warmup_posterior=dropped if burn_in else None,
            save_warmup=bool(burn_in),
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a file that `load` opens in every later release, which a pickle may not."""
        check_is_fitted(self)
        more = {"transform_iter": int(self.transform_iter), "layer": self.layer}
        self._fitted.save(Path(path), more | {"named": hasattr(self, "feature_names_in_")})


class _Transformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, _Estimator):
    def transform(self, X: Any) -> Floats:
        """(samples, factors) the posterior mean of θ_j / θ_·j, with the factors fixed (§6.2)."""
        check_is_fitted(self)
        return self._scores(self._read(X, reset=False).counts).shares


class NBFA(_Transformer):
    """The hGNBP-NBFA (§4): negative binomial counts, and scores for each sample."""

    _model = samplers.HGNBP


class PFA(_Transformer):
    """The GNBP-PFA (Appendix D): Poisson counts, and scores for each sample."""

    _model = samplers.PFA


class DCMLDA(_Estimator):
    """The GNBP-DCMLDA (Appendix D). All samples share their scores, so it has no `transform`."""

    _model = samplers.DCMLDA


def _made_unique(names: Labels) -> Labels:
    """Gene symbols repeat, and scikit-learn's feature names may not."""
    unique, seen = [], Counter[str]()
    for name in names:
        unique.append(f"{name}#{seen[name]}" if seen[name] else name)
        seen[name] += 1
    return as_names(unique)


def load(path: str | os.PathLike[str]) -> NBFA | PFA | DCMLDA:
    """Opens what `save` or `nbfa fit --out` wrote. It runs no code from the file."""
    fitted, more = Fitted.load(Path(path))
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
    )
    estimator.set_params(
        **{name: more[name] for name in ("transform_iter", "layer") if name in more}
    )
    estimator._adopt(fitted)
    estimator.n_features_in_ = len(fitted.covariates)
    if fitted.names is not None and more.get("named", True):
        estimator.feature_names_in_ = _made_unique(fitted.names)
    return estimator
