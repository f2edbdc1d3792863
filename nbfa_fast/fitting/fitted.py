"""A fitted model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from nbfa_ref.types import Counts, Floats

from ..dataset import Dataset, Origin
from ..labels import Labels, are_names, made_unique
from ..release import Release, with_this_release
from .diagnostics import Diagnostics
from .fit import TRACED, Fit
from .intervals import TAILS, share_interval
from .pooling import pooled
from .seen_samples import SeenSamples
from .settings import Settings
from .stability import Stability


def _telling_traces(fit: Fit) -> dict[str, Floats]:
    """Without those that the settings fix."""
    traces = {}
    for i, name in enumerate(TRACED):
        trace = fit.traces[:, :, i]
        # A checkpoint from before a trace was added lacks its first sweeps.
        if not np.isnan(trace[:, 0]).any():
            traces[name] = trace.copy()
    if not fit.settings.model.bursty:
        del traces["tables"]
    if fit.settings.eta != "infer":
        del traces["eta"]
    return traces


@dataclass(frozen=True)
class SampleDraws:
    """Each is (chains, draws, J). No stored model has them, since they tell of single samples."""

    samples: Labels  # (J,)
    p: Floats
    log_likelihood: Floats

    @classmethod
    def of(cls, fit: Fit, samples: Labels) -> "SampleDraws":
        by_chain = [chain.draws.values() for chain in fit.chains]
        p = [[draw.p for draw in draws] for draws in by_chain]
        log_likelihood = [[draw.log_likelihood for draw in draws] for draws in by_chain]
        return cls(samples, np.array(p), np.array(log_likelihood))

    @property
    def mean_p(self) -> Floats:
        return self.p.mean(axis=(0, 1))

    @property
    def p_interval(self) -> Floats:
        """(2, J)."""
        return np.quantile(self.p, TAILS, axis=(0, 1))


def _of_last_sweep(fit: Fit) -> tuple[Floats, Floats, Counts, None]:
    """§6.2: the first chain's Φ, as its mean given the tables, with its r and its tables."""
    state = fit.chains[0].state
    tables = state.tables_vk.sum(axis=0, dtype=np.int64)
    eta = state.eta[0]
    n_kept = fit.settings.factors or np.count_nonzero(tables)
    order = np.argsort(-tables, kind="stable")[:n_kept]
    phi = (state.tables_vk[:, order] + eta) / (tables[order] + len(state.tables_vk) * eta)
    return np.ascontiguousarray(phi), state.r[order], tables[order], None


@dataclass(frozen=True)
class Fitted:
    """The factors: posterior means over the draws of all chains, or else those of one last sweep.

    The stable ones come first and, within each kind, those that hold the most tables.
    """

    settings: Settings
    covariates: Labels  # (V,)
    phi: Floats  # (V, K)
    r: Floats  # (K,)
    tables: Floats  # (K,)
    traces: dict[str, Floats]  # each (chains, iterations)
    covariate_ids: Labels | None = None  # as in `Dataset`
    origin: Origin | None = None  # format 1 has none
    # How the counts were read, which new data should be too.
    layer: str | None = None
    feature_type: str | None = None
    kept_share: float = 1.0  # of the source's tokens, after the command's filters
    seen_samples: SeenSamples | None = None  # formats 1 and 2 have none
    stability: Stability | None = None  # the factors of one sweep have none
    sample_draws: SampleDraws | None = None
    fitted_by: tuple[Release, ...] = ()  # in order. Formats 1 and 2 have none

    @classmethod
    def of(cls, fit: Fit, covariates: Labels) -> "Fitted":
        settings = fit.settings
        stability: Stability | None
        if settings.drawn:
            draws = [list(chain.draws.values()) for chain in fit.chains]
            losses = [chain.merge_loss for chain in fit.chains]
            phi, r, tables, stability = pooled(draws, settings.factors, losses)
        else:
            phi, r, tables, stability = _of_last_sweep(fit)
        return cls(
            settings=settings,
            covariates=covariates,
            phi=phi,
            r=r,
            tables=tables,
            traces=_telling_traces(fit),
            stability=stability,
            fitted_by=with_this_release(fit.earlier_releases),
        )

    @classmethod
    def of_dataset(cls, fit: Fit, data: Dataset) -> "Fitted":
        model = cls.of(fit, made_unique(data.covariates))
        return replace(
            model,
            covariate_ids=data.covariate_ids,
            origin=Origin.of(data),
            layer=data.layer,
            feature_type=data.feature_type,
            seen_samples=SeenSamples.of(data.counts, model.phi),
            sample_draws=SampleDraws.of(fit, data.samples) if model.stability else None,
        )

    def tables_of(self, k: int) -> Floats:
        """(V,) ℓ_v·k of factor k, up to rounding: its loadings without their smoothing."""
        if self.stability:
            eta = self.stability.smoothing[k]
        elif self.settings.eta == "infer":
            eta = self.traces["eta"][0, -1]
        else:
            eta = self.settings.eta
        return self.phi[:, k] * (self.tables[k] + len(self.phi) * eta) - eta

    @property
    def factor_shares(self) -> Floats:
        """(K,) of the tables."""
        return self.tables / self.tables.sum()

    @property
    def stable(self) -> NDArray[np.bool_]:
        """(K,). One sweep gives no ground to leave a factor out."""
        return self.stability.stable if self.stability else np.ones(len(self.r), dtype=bool)

    @property
    def unstable_share(self) -> float:
        return float(self.factor_shares[~self.stable].sum())

    def loading_interval(self, covariates: Counts | slice, factors: int | slice) -> Floats:
        """(2, …) for that part of Φ. It is NaN for the factors of one sweep."""
        phi = self.phi[covariates, factors]
        if not self.stability:
            return np.full((2, *phi.shape), np.nan)
        return share_interval(phi, self.stability.loading_sd[covariates, factors])

    @property
    def active_factors_range(self) -> tuple[int, int]:
        """The least and the greatest of the chains' mean K⁺."""
        means = self.kept_traces["active_factors"].mean(axis=1)
        return round(means.min()), round(means.max())

    @property
    def settled(self) -> bool | None:
        """Whether the factors would stay with another seed. One sweep has only its traces."""
        return self.stability.settled if self.stability else self.diagnostics.settled

    def warning(self, spell: Callable[[str], str]) -> str | None:
        """Why it has not settled. `spell` gives the caller's name for a setting."""
        if self.stability:
            return self.stability.warning(spell("iterations"), spell("chains"), spell("factors"))
        return self.diagnostics.warning(spell("iterations"))

    @cached_property
    def mean_phi(self) -> Floats:
        """(V,) each covariate's probability over all factors."""
        return self.phi @ self.factor_shares

    @property
    def kept_traces(self) -> dict[str, Floats]:
        return {name: trace[:, self.settings.kept] for name, trace in self.traces.items()}

    @cached_property
    def diagnostics(self) -> Diagnostics:
        may_rest = ["tables"]  # a count of 1 has one table
        if self.settings.factors:
            may_rest.append("active_factors")
        if self.settings.factors == 1:
            may_rest += ["effective_factors", "largest_share"]
        return Diagnostics.of(self.kept_traces, may_rest)

    def top_covariates(self, n: int) -> Counts:
        """(K, n) the indices of each factor's likeliest covariates."""
        return np.array([np.argsort(-column, kind="stable")[:n] for column in self.phi.T])

    @property
    def is_filtered(self) -> bool:
        """Whether the fit is known to have dropped some of its source's covariates."""
        if self.origin:
            return self.origin.width > len(self.covariates)
        if self.names is not None:
            return False
        ids = self.covariates
        first_id = min(ids[0], 1)
        return bool(ids[-1] - first_id >= len(ids))

    @property
    def names(self) -> Labels | None:
        return self.covariates if are_names(self.covariates) else None
