"""What the three estimators share: their parameters, and fitting, scoring and saving."""

import math
import os
import warnings
from dataclasses import asdict, replace
from numbers import Integral
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from nbfa_ref.declarations import Model
from nbfa_ref.types import Floats

from .. import heldout
from ..counts import SparseCounts
from ..dataset import Dataset
from ..fitting.defaults import with_suited_sampler, with_suited_start
from ..fitting.fit import Fit
from ..fitting.fitted import Fitted
from ..fitting.model_file import EstimatorState, save_model
from ..fitting.prediction import heldout_perplexity
from ..fitting.room import Changes, require_room
from ..fitting.scoring import SCORE_SWEEPS
from ..fitting.settings import (
    AS_IN_THE_PAPER,
    FACTOR_SOURCES,
    PAPERS_PRIORS,
    STARTS,
    Settings,
    choose_sampler,
    default_burn_in,
    read_eta,
    require_choice,
    require_integer,
)
from ..inference_data import inference_data
from ..labels import are_names
from ..outputs.posterior import posterior_draws
from ..parallel.blocks import cores
from .inputs import checked_dataset, read_new, read_to_fit

# The settings that the estimators call otherwise.
_PARAMETERS = {"factors": "n_components", "iterations": "n_iter", "chains": "n_chains"}


def _seed(random_state: Any) -> int:
    """None asks the operating system, and never NumPy's global generator."""
    if random_state is None:
        random_state = np.random.default_rng()
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return int.from_bytes(random_state.bytes(7))
    return require_integer("random_state", random_state, 0)


def _positive_or_none(name: str, value: Any) -> int | None:
    return None if value is None else require_integer(name, value, 1)


def _parameter(setting: str) -> str:
    return _PARAMETERS.get(setting, setting)


def _as_parameters(changes: Changes) -> str:
    words = []
    for name, value in changes.items():
        if name == "model":
            words.append("the estimator NBFA")
        else:
            words.append(f"{_parameter(name)}={value!r}")
    return ", ".join(words)


def _require_same_samples(seen: Dataset, unseen: Dataset) -> None:
    named = are_names(seen.samples) and are_names(unseen.samples)
    if named and not np.array_equal(seen.samples, unseen.samples):
        raise ValueError("X and heldout_counts must name the same samples, in one order")
    if len(seen.samples) != len(unseen.samples):
        raise ValueError(f"X has {len(seen.samples)} samples, heldout_counts {len(unseen.samples)}")


class CountEstimator(BaseEstimator):
    _model: ClassVar[Model]

    def __init__(
        self,
        n_components: int | None = None,
        *,
        eta: float | str = 0.05,
        initial_factors: int | None = None,
        new_atoms: int | None = None,
        sampler: str | None = None,
        n_iter: int = 1000,
        burn_in: int | None = None,
        transform_iter: int = SCORE_SWEEPS,
        n_chains: int = Settings.chains,
        n_jobs: int | None = None,
        layer: str | None = None,
        verbose: bool = False,
        random_state: Any = None,
        feature_type: str | None = None,
        start: str = Settings.start,
        factors_from: str = Settings.factors_from,
        p_prior: tuple[float, float] | None = None,
        c_prior: tuple[float, float] | None = None,
        gamma0_prior: tuple[float, float] | None = None,
        c0_prior: tuple[float, float] | None = None,
        eta_prior: tuple[float, float] | None = None,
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
        self.start = start
        self.factors_from = factors_from
        self.p_prior = p_prior
        self.c_prior = c_prior
        self.gamma0_prior = gamma0_prior
        self.c0_prior = c0_prior
        self.eta_prior = eta_prior

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.positive_only = True
        tags.input_tags.categorical = True  # scikit-learn's only way to ask for whole numbers
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_fitted")

    def _settings(self) -> Settings:
        n_iter = require_integer("n_iter", self.n_iter, 1)
        if self.burn_in is None:
            burn_in = default_burn_in(n_iter)
        else:
            burn_in = require_integer("burn_in", self.burn_in, 0)
        if burn_in >= n_iter:
            raise ValueError(f"burn_in ({burn_in}) must be less than n_iter ({n_iter})")
        require_integer("transform_iter", self.transform_iter, 1)
        new_atoms = _positive_or_none("new_atoms", self.new_atoms)
        if new_atoms and self.n_components is not None:
            raise ValueError("new_atoms is for an adaptive K, and n_components fixes K; give one")
        initial_factors = _positive_or_none("initial_factors", self.initial_factors)
        settings = Settings(
            model=self._model,
            sampler=choose_sampler(self._model, self.sampler),
            eta=read_eta(self.eta),
            factors=_positive_or_none("n_components", self.n_components),
            initial_factors=initial_factors or Settings.initial_factors,
            new_atoms=new_atoms,
            iterations=n_iter,
            burn_in=burn_in,
            chains=require_integer("n_chains", self.n_chains, 1),
            seed=_seed(self.random_state),
            start=require_choice("start", self.start, STARTS),
            factors_from=require_choice("factors_from", self.factors_from, FACTOR_SOURCES),
            **{name: getattr(self, name) for name in PAPERS_PRIORS},
        )
        settings.require_used_priors(_parameter)
        return settings

    def _fittable(self, settings: Settings, counts: SparseCounts) -> Settings:
        """With the sampler for these counts, unless they are refused."""
        if not counts.n_tokens:
            raise ValueError("X holds no counts: all of it is zero")
        if self.sampler is None:
            settings = with_suited_sampler(settings, counts)
        require_room(counts, settings, _as_parameters)
        return settings

    def _threads(self) -> int | None:
        if isinstance(self.n_jobs, Integral) and self.n_jobs < 0:
            return max(1, cores() + 1 + int(self.n_jobs))
        return _positive_or_none("n_jobs", self.n_jobs)

    def _adopt(self, fitted: Fitted) -> None:
        self._fitted = fitted
        self._n_features_out = len(fitted.r)
        self.components_ = fitted.phi.T
        self.weights_ = fitted.r
        self.traces_ = fitted.traces
        self.n_components_ = len(fitted.r)
        self.covariates_ = fitted.covariates
        self.fitted_by_ = [asdict(release) for release in fitted.fitted_by]
        self.r_hat_ = fitted.diagnostics.r_hat
        self.ess_ = fitted.diagnostics.ess
        self.settled_ = fitted.settled
        self.traces_settled_ = fitted.diagnostics.settled
        self.active_factors_range_ = fitted.active_factors_range
        self.shares_ = fitted.factor_shares
        self.stable_ = fitted.stable
        stability = fitted.stability
        self.support_ = stability.support if stability else None
        self.shares_interval_ = stability.share_interval if stability else None
        draws = fitted.sample_draws
        self.p_ = draws.mean_p if draws else None
        self.p_interval_ = draws.p_interval if draws else None

    def _score_sweeps(self) -> int:
        return require_integer("transform_iter", self.transform_iter, 1)

    def fit(self, X: Any, y: Any = None) -> Self:
        """Run the Markov chains, and pool the factors of their draws.

        Parameters
        ----------
        X : array-like, sparse matrix, data frame, AnnData or Dataset
            Counts, of shape (n_samples, n_features). Whole floats will do. X is left as it is.
        y : None
            Ignored. It is there for pipelines.

        Returns
        -------
        self
            The fitted estimator.

        Raises
        ------
        ValueError
            If X does not hold counts, a parameter is not valid, or the fit has no room in memory.

        Warns
        -----
        ConvergenceWarning
            If the fit has not settled. Then rely on the rows of ``components_`` in ``stable_``.
        """
        settings = self._settings()
        threads = self._threads()
        self.__dict__.pop("_fitted", None)  # a fit that fails must not leave the last one's model
        data = read_to_fit(self, X)
        settings = self._fittable(settings, data.counts)
        if self.initial_factors is None:
            settings = with_suited_start(settings, data.counts, threads, verbose=self.verbose)
        fit = Fit.start(data.counts, settings)
        fit.run(threads, verbose=self.verbose)
        self._adopt(Fitted.of_dataset(fit, data))
        if message := self._fitted.warning(_parameter):
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return self

    def components_interval(self) -> Floats:
        """Give a 90% credible interval for each entry of ``components_``.

        Returns
        -------
        ndarray of shape (2, K, n_features)
            The lower ends and the upper ends. They are NaN if the factors are those of one sweep.
        """
        check_is_fitted(self)
        return self._fitted.loading_interval(slice(None), slice(None)).swapaxes(1, 2)

    def audit(self, X: Any, *, n_iter: int = 30) -> Any:
        """Test each update of the first sweeps of a chain on X, from the paper's start.

        The estimator is left as it is. See docs/audit.md.

        Parameters
        ----------
        X : array-like, sparse matrix, data frame, AnnData or Dataset
            Counts, of shape (n_samples, n_features).
        n_iter : int, default=30
            The number of sweeps to audit.

        Returns
        -------
        nbfa_validation.Report
            A verdict for each update.
        """
        from nbfa_validation.api import audit_counts  # a fit must not wait for that layer

        sweeps = require_integer("n_iter", n_iter, 1)
        counts = checked_dataset(X, self.layer, self.feature_type).counts
        settings = replace(
            self._settings(), iterations=sweeps, burn_in=0, chains=1, **AS_IN_THE_PAPER
        )
        return audit_counts(counts, self._fittable(settings, counts), self._threads() or 1)

    def perplexity(
        self,
        X: Any,
        heldout_counts: Any = None,
        *,
        drop_unknown: bool = False,
        return_se: bool = False,
    ) -> Any:
        """Measure how well some tokens of each sample predict its others (§6.1 of the paper).

        No token that the factors have seen is predicted. For the fitted samples, that takes a new
        fit without those tokens, and a warning says so.

        Parameters
        ----------
        X : array-like, sparse matrix, data frame, AnnData or Dataset
            The counts that are given, of shape (n_samples, n_features).
        heldout_counts : array-like, sparse matrix, data frame, AnnData or Dataset, default=None
            Further counts of the same samples, to predict. With None, a random half of each sample
            of X predicts the other half. The halves are the same for every model.
        drop_unknown : bool, default=False
            Whether to drop tokens on covariates that the model lacks. Then compare only models of
            the same covariates.
        return_se : bool, default=False
            Whether to return the standard error too.

        Returns
        -------
        perplexity : float
            The reciprocal of the geometric mean of the held-out tokens' probabilities. Less is
            better, and a guess among V covariates has V.
        se : float
            Only with ``return_se``: its standard error over the samples, or NaN for one sample.

        Raises
        ------
        ValueError
            If there is no token to predict, if the model was fitted to a part of those tokens, or
            if it lacks their covariates.
        """
        check_is_fitted(self)
        model = self._fitted
        if heldout_counts is None:
            whole = read_new(self, model, X, drop_unknown=drop_unknown, to_predict=True)
            # The same halves for every model, so that a grid search compares like with like.
            seen, unseen = heldout.split(whole.counts, 0.5, rng=np.random.default_rng(0))
        else:
            given = read_new(self, model, X, drop_unknown=drop_unknown)
            held = read_new(self, model, heldout_counts, drop_unknown=drop_unknown, to_predict=True)
            _require_same_samples(given, held)
            seen = given.counts
            unseen = held.counts
        if not unseen.n_tokens:
            raise ValueError("there is no token to predict; a sample needs two to be halved")
        n_sweeps = self._score_sweeps()
        threads = self._threads() or cores()
        perplexity, error, notes = heldout_perplexity(model, seen, unseen, n_sweeps, threads)
        for note in notes:
            warnings.warn(note, stacklevel=2)
        return (perplexity, error) if return_se else perplexity

    def score(self, X: Any, y: Any = None, *, drop_unknown: bool = False) -> float:
        """Give the mean log probability of a held-out token, as a grid search needs it.

        Parameters
        ----------
        X : array-like, sparse matrix, data frame, AnnData or Dataset
            Counts, of shape (n_samples, n_features). Half of each sample predicts the other half.
        y : None
            Ignored. It is there for pipelines.
        drop_unknown : bool, default=False
            As in ``perplexity``.

        Returns
        -------
        float
            Minus the logarithm of ``perplexity(X)``. More is better.
        """
        return -math.log(self.perplexity(X, drop_unknown=drop_unknown))

    def to_arviz(self, *, draws: bool = False) -> Any:
        """Hand the traces or the draws to ArviZ, which the extra "arviz" installs.

        Parameters
        ----------
        draws : bool, default=False
            Whether to give the sweeps that the factors come from, in place of every sweep. They
            also have each factor's share. After ``fit``, but not after ``load``, they have each
            sample's p and log likelihood too.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree
            The second from ArviZ 1 on. The kept sweeps are its posterior, and the burn-in is its
            warm-up.
        """
        check_is_fitted(self)
        if draws:
            if not self._fitted.stability:
                raise ValueError("these factors are from one sweep, so there are no draws")
            return posterior_draws(self._fitted)
        burn_in = self._fitted.settings.burn_in
        warmup = None
        if burn_in:
            warmup = {name: trace[:, :burn_in] for name, trace in self.traces_.items()}
        return inference_data(self._fitted.kept_traces, warmup)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model to a file that ``load`` opens in every later release.

        A pickle is only sure to open in the release that wrote it.

        Parameters
        ----------
        path : str or path-like
            The file, such as "model.npz". An earlier one is replaced once the new one is whole.
        """
        check_is_fitted(self)
        state = EstimatorState(
            transform_iter=require_integer("transform_iter", self.transform_iter, 1),
            named=hasattr(self, "feature_names_in_"),
            feature_type=self.feature_type,
        )
        save_model(Path(path), self._fitted, state)
