"""A fitted model."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nbfa_ref.types import Counts, Floats

from ..dataset import Dataset, Origin
from ..labels import Labels, are_names, made_unique
from .diagnostics import Diagnostics
from .fit import TRACED, Fit
from .seen_samples import SeenSamples
from .settings import Settings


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
class Fitted:
    """§6.2: r and the posterior mean of Φ at the last sweep, of the first chain alone.

    An average over sweeps or chains would blend factors, whose labels change. The factors that
    hold the most tables come first. Under adaptive truncation, only the active ones are kept.
    """

    settings: Settings
    covariates: Labels  # (V,)
    phi: Floats  # (V, K)
    r: Floats  # (K,)
    tables: Counts  # (K,)
    traces: dict[str, Floats]  # each (chains, iterations)
    covariate_ids: Labels | None = None  # as in `Dataset`
    origin: Origin | None = None  # format 1 has none
    # How the counts were read, which new data should be too.
    layer: str | None = None
    feature_type: str | None = None
    kept_share: float = 1.0  # of the source's tokens, after the command's filters
    seen_samples: SeenSamples | None = None  # formats 1 and 2 have none

    @classmethod
    def of(cls, fit: Fit, covariates: Labels) -> "Fitted":
        settings = fit.settings
        state = fit.chains[0].state
        tables = state.tables_vk.sum(axis=0)
        eta = state.eta[0]
        n_kept = settings.factors or np.count_nonzero(tables)
        order = np.argsort(-tables, kind="stable")[:n_kept]
        phi = (state.tables_vk[:, order] + eta) / (tables[order] + len(covariates) * eta)
        return cls(
            settings=settings,
            covariates=covariates,
            phi=np.ascontiguousarray(phi),
            r=state.r[order],
            tables=tables[order],
            traces=_telling_traces(fit),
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
        )

    def tables_of(self, k: int) -> Floats:
        """(V,) ℓ_v·k of factor k, up to rounding: its loadings without their smoothing."""
        eta = self.traces["eta"][0, -1] if self.settings.eta == "infer" else self.settings.eta
        return self.phi[:, k] * (self.tables[k] + len(self.phi) * eta) - eta

    @property
    def factor_shares(self) -> Floats:
        """(K,) of the tables."""
        return self.tables / self.tables.sum()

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
