"""The file `model.npz`."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from nbfa_ref.types import Floats

from ..dataset import Origin
from ..labels import are_names, made_unique
from ..limits import LONGEST_AXIS
from ..release import this_release
from .fit import TRACED
from .fitted import Fitted
from .scoring import SCORE_SWEEPS
from .seen_samples import SeenSamples
from .settings import Settings
from .stability import Stability
from .storage import Arrays, entry, floats, integers, labels, opened, require, store, with_prefix
from .stored_releases import stored_releases

_TRACE = "trace."
_STABILITY = "stability."
_SUM_TOLERANCE = 1e-5  # of a factor's loadings, which someone may have stored as float32


@dataclass(frozen=True)
class EstimatorState:
    """What an estimator keeps beside the model."""

    transform_iter: int = SCORE_SWEEPS
    named: bool = True  # whether scikit-learn knows the covariates' names, if there are any
    feature_type: str | None = None  # its parameter, where the model has the kind that was found


def save_model(path: Path, model: Fitted, estimator: EstimatorState | None = None) -> None:
    header: dict[str, Any] = {
        "settings": asdict(model.settings),
        "covariates": model.covariates.tolist(),
        "layer": model.layer,
        "feature_type": model.feature_type,
        "kept_share": model.kept_share,
        "estimator": asdict(estimator) if estimator else {},
        "fitted_by": [asdict(release) for release in model.fitted_by],
        "saved_by": asdict(this_release()),
    }
    arrays = {"phi": model.phi, "r": model.r, "tables": model.tables}
    arrays |= {_TRACE + name: trace for name, trace in model.traces.items()}
    if model.stability:
        arrays |= {_STABILITY + name: array for name, array in model.stability.arrays().items()}
    if model.covariate_ids is not None:
        header["covariate_ids"] = model.covariate_ids.tolist()
    if model.origin:
        header["origin"] = asdict(model.origin)
    if model.seen_samples:
        header["n_digests"] = len(model.seen_samples.digests)
        header["digest_of_all"] = model.seen_samples.digest_of_all
        arrays["sample_digests"] = model.seen_samples.digests
    store(path, "model", header, arrays)


def _traces(arrays: Arrays, settings: Settings) -> dict[str, Floats]:
    stored = with_prefix(arrays, _TRACE)
    needed = {"active_factors", "eta"} if settings.eta == "infer" else {"active_factors"}
    require(needed <= set(stored) <= set(TRACED), "its traces are not those of a fit")
    shape = (settings.chains, settings.iterations)
    return {name: floats(arrays, _TRACE + name, shape) for name in stored}


def _factors(header: dict[str, Any], arrays: Arrays) -> Fitted:
    """The parts that every format has."""
    settings = Settings.stored_in(header)
    covariates = labels(header, "covariates")
    in_order = are_names(covariates) or (np.diff(covariates) > 0).all()
    require(in_order, "its covariates are out of order")
    r = floats(arrays, "r", (settings.factors,))
    require(0 < r.max(initial=0) < np.finfo(float).max / len(r), "r has an impossible value")
    phi = floats(arrays, "phi", (len(covariates), len(r)))
    are_probabilities = 0 < phi.min() <= phi.max() <= 1
    are_shares = are_probabilities and (abs(phi.sum(axis=0) - 1) < _SUM_TOLERANCE).all()
    require(are_shares, "a factor's loadings are not positive with the sum 1")
    stability = None
    tables: Floats
    if settings.drawn:
        tables = floats(arrays, "tables", r.shape)
        stored = with_prefix(arrays, _STABILITY)
        stability = Stability.stored_in(stored, phi, settings.chains, len(settings.drawn))
    else:
        tables = integers(arrays, "tables", r.shape)
    require(tables.any(), "no factor has a table")
    return Fitted(
        settings=settings,
        covariates=made_unique(covariates),
        phi=phi,
        r=r,
        tables=tables,
        traces=_traces(arrays, settings),
        stability=stability,
    )


def _origin(header: dict[str, Any], model: Fitted) -> Origin:
    stored = entry(header, "origin", dict)
    origin = Origin(
        format=entry(stored, "format", str),
        first=entry(stored, "first", int),
        width=entry(stored, "width", int),
    )
    ids = model.covariates
    is_valid = origin.first in (0, 1) and len(ids) <= origin.width <= LONGEST_AXIS
    if is_valid and not are_names(ids):
        is_valid = origin.first <= ids[0] and ids[-1] < origin.first + origin.width
    require(is_valid, "its origin is not valid")
    return origin


def _migrated(header: dict[str, Any]) -> dict[str, Any]:
    """A header of format 1 or 2, in today's form."""
    estimator = entry(header, "estimator", dict)
    return header | {
        "layer": estimator.get("layer"),
        "kept_share": 1.0,
        # Only an estimator stored `named`. The command's number of sweeps was no one's choice.
        "estimator": estimator if "named" in estimator else {},
    }


def _estimator_state(stored: dict[str, Any]) -> EstimatorState:
    if not stored:
        return EstimatorState()
    state = EstimatorState(
        transform_iter=entry(stored, "transform_iter", int),
        named=entry(stored, "named", bool),
        feature_type=entry(stored, "feature_type", str | None),
    )
    require(0 < state.transform_iter < 2**62, "its transform_iter is not valid")
    return state


def load_model(path: Path) -> tuple[Fitted, EstimatorState]:
    with opened(path, "model") as (header, arrays):
        if header["format_version"] < 3:
            header = _migrated(header)
        model = replace(
            _factors(header, arrays),
            layer=entry(header, "layer", str | None),
            feature_type=entry(header, "feature_type", str | None),
            kept_share=entry(header, "kept_share", int | float),
            fitted_by=stored_releases(header),
        )
        require(0 < model.kept_share <= 1, "its kept_share is not valid")
        if "covariate_ids" in header:
            ids = labels(header, "covariate_ids")
            require(
                are_names(ids) and len(ids) == len(model.phi), "its covariate_ids are not valid"
            )
            model = replace(model, covariate_ids=ids)
        if "origin" in header:
            model = replace(model, origin=_origin(header, model))
        if "n_digests" in header or "sample_digests" in arrays:
            digests = integers(arrays, "sample_digests", (entry(header, "n_digests", int),))
            seen_samples = SeenSamples(entry(header, "digest_of_all", str), digests)
            model = replace(model, seen_samples=seen_samples)
        return model, _estimator_state(entry(header, "estimator", dict))
