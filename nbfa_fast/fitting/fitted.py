"""A fitted model, and its file."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from nbfa_ref.samplers import PFA
from nbfa_ref.types import Counts, Floats

from ..dataset import Dataset, Labels, Origin, are_names, as_names, made_unique
from .diagnostics import Diagnostics
from .fit import TRACED, Fit
from .settings import Settings
from .storage import opened, store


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
    origin: Origin | None = None  # the first release did not record it

    @classmethod
    def of(cls, fit: Fit, covariates: Labels) -> "Fitted":
        settings, state = fit.settings, fit.chains[0].state
        tables, eta = state.tables_vk.sum(axis=0), state.eta[0]
        order = np.argsort(-tables, kind="stable")[: settings.factors or np.count_nonzero(tables)]
        phi = (state.tables_vk[:, order] + eta) / (tables[order] + len(covariates) * eta)
        constant = {"tables": settings.model == PFA, "eta": settings.eta != "infer"}
        # A checkpoint from before a trace was added lacks its first sweeps.
        traces = {
            name: fit.traces[:, :, i].copy()
            for i, name in enumerate(TRACED)
            if not (constant.get(name) or np.isnan(fit.traces[:, 0, i]).any())
        }
        phi = np.ascontiguousarray(phi)
        return cls(settings, covariates, phi, state.r[order], tables[order], traces)

    @classmethod
    def of_dataset(cls, fit: Fit, data: Dataset) -> "Fitted":
        model = cls.of(fit, made_unique(data.covariates))
        return replace(model, covariate_ids=data.covariate_ids, origin=Origin.of(data))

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
        return Diagnostics.of(self.kept_traces)

    def top_covariates(self, n: int) -> Counts:
        """(K, n) the indices of each factor's likeliest covariates."""
        return np.array([np.argsort(-column, kind="stable")[:n] for column in self.phi.T])

    def save(self, path: Path, more: dict[str, object] | None = None) -> None:
        header = {"settings": asdict(self.settings), "covariates": self.covariates.tolist()}
        if self.covariate_ids is not None:
            header["covariate_ids"] = self.covariate_ids.tolist()
        if self.origin:
            header["origin"] = asdict(self.origin)
        arrays = {"phi": self.phi, "r": self.r, "tables": self.tables}
        arrays |= {f"trace.{name}": trace for name, trace in self.traces.items()}
        store(path, "model", header | {"estimator": more or {}}, arrays)

    @classmethod
    def load(cls, path: Path) -> tuple["Fitted", dict[str, object]]:
        """The model, and the `more` that was saved with it."""
        with opened(path, "model") as (header, arrays):
            labels = header["covariates"]
            covariates = as_names(labels) if isinstance(labels[0], str) else np.array(labels)
            phi, r = (np.ascontiguousarray(arrays[name], np.float64) for name in ("phi", "r"))
            if phi.shape != (len(covariates), len(r)) or r.ndim != 1:
                raise ValueError("the kernels trust these shapes")
            traces = {
                n.removeprefix("trace."): a for n, a in arrays.items() if n.startswith("trace.")
            }
            ids = as_names(header["covariate_ids"]) if "covariate_ids" in header else None
            if arrays["tables"].shape != r.shape or (ids is not None and len(ids) != len(phi)):
                raise ValueError("alignment trusts these shapes")
            origin = Origin(**header["origin"]) if "origin" in header else None
            parts = made_unique(covariates), phi, r, arrays["tables"], traces, ids, origin
            return cls(Settings.stored_in(header), *parts), header["estimator"]

    @property
    def is_filtered(self) -> bool:
        """Whether the fit is known to have dropped some of its source's covariates."""
        if self.origin:
            return self.origin.width > len(self.covariates)
        ids = self.covariates
        return self.names is None and bool(ids[-1] - min(ids[0], 1) >= len(ids))

    @property
    def names(self) -> Labels | None:
        return self.covariates if are_names(self.covariates) else None
