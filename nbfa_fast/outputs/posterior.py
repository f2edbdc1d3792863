"""The draws of a fit, as ArviZ holds and stores them."""

from pathlib import Path
from typing import Any

import numpy as np

from ..extras import import_extra
from ..fitting.fitted import Fitted
from ..fitting.replacement import replacing_path
from ..inference_data import inference_data
from ..labels import made_unique

_LIBRARY = "inference_library"


def require_arviz() -> None:
    for module in ("arviz", "h5netcdf"):
        import_extra(module, "arviz")


def posterior_draws(model: Fitted) -> Any:
    """The traces and the factors' shares at each draw, with any p and log likelihood."""
    assert model.stability
    sweeps = np.subtract(model.settings.drawn, 1)
    posterior = {name: trace[:, sweeps] for name, trace in model.traces.items()}
    posterior["share"] = model.stability.shares
    dims = {"share": ["factor"]}
    coords = {"factor": np.arange(len(model.r))}
    log_likelihood = None
    if draws := model.sample_draws:
        posterior["p"] = draws.p
        log_likelihood = {"counts": draws.log_likelihood}
        # ArviZ keeps the name "sample" for its stacked chains and draws.
        dims |= {"p": ["observation"], "counts": ["observation"]}
        coords["observation"] = made_unique(draws.samples)
    found = inference_data(posterior, log_likelihood=log_likelihood, dims=dims, coords=coords)
    found.posterior.attrs[_LIBRARY] = "nbfa"
    return found


def write_draws(path: Path, model: Fitted) -> None:
    draws = posterior_draws(model)
    for group in ("posterior", "log_likelihood"):
        if group in draws:
            draws[group].attrs.pop("created_at", None)  # so that the same fit gives the same file
    with replacing_path(path) as partial:
        draws.to_netcdf(str(partial), engine="h5netcdf")


def holds_draws(path: Path) -> bool:
    """Whether it is a file that `write_draws` wrote."""
    try:
        with import_extra("h5netcdf", "arviz").File(path, "r") as file:
            return bool(file["posterior"].attrs[_LIBRARY] == "nbfa")
    except (ImportError, OSError, KeyError):
        return False
