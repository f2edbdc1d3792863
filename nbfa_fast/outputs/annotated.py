"""The input as AnnData, with the scores and loadings where scanpy keeps those of a PCA."""

import io
import warnings
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from nbfa_ref.types import Counts, Floats

from ..dataset import Dataset
from ..extras import import_extra
from ..fitting.alignment import places
from ..fitting.fitted import Fitted
from ..fitting.replacement import replacing_path
from ..labels import as_names, made_unique, quoted
from ..limits import InputError
from ..readers.content import read_bytes


def require_anndata() -> Any:
    return import_extra("anndata", "h5ad")


def is_annotated(path: Path) -> bool:
    """Whether it is a file that `write_h5ad` wrote."""
    try:
        with import_extra("h5py", "h5ad").File(path) as file:
            return "uns/nbfa" in file
    except (ImportError, OSError):
        return False


@dataclass(frozen=True)
class Input:
    """A file, and what was read from it before any filter."""

    path: Path
    data: Dataset
    layer: str | None

    @property
    def is_h5ad(self) -> bool:
        """Whether it is one that can be read again, unlike a pipe."""
        return self.data.source.startswith("h5ad") and self.path.is_file()


def _from_counts(data: Dataset) -> Any:
    cells = require_anndata().AnnData(sparse.csr_matrix(data.matrix))
    cells.obs_names = made_unique(as_names(data.samples))
    cells.var_names = made_unique(as_names(data.covariates))
    if data.covariate_ids is not None:
        cells.var["gene_ids"] = data.covariate_ids
    return cells


def _reopened(source: Input) -> tuple[Any, Any]:
    """With samples as obs; and its part whose var are the covariates, which may be its raw."""
    is_compressed = not import_extra("h5py", "h5ad").is_hdf5(source.path)
    file = io.BytesIO(read_bytes(source.path)) if is_compressed else source.path
    cells = require_anndata().read_h5ad(file)
    from_raw = source.layer == "raw" and "raw" not in cells.layers
    if "samples from var" in source.data.source:
        if from_raw:
            cells = cells.raw.to_adata()
        turned = cells.T
        return turned, turned
    if from_raw:
        return cells, cells.raw
    return cells, cells


def _put_loadings(holder: Any, phi: Floats, found: Counts, rows: Counts) -> None:
    """`found` leads from the model's covariates to the data's, and `rows` on to the holder's.

    Either has -1 for a covariate that is not there.
    """
    rows = np.where(found >= 0, rows[found], -1)
    is_held = rows >= 0
    loadings = np.zeros((holder.n_vars, phi.shape[1]))
    fitted = np.zeros(holder.n_vars, bool)
    loadings[rows[is_held]] = phi[is_held]
    fitted[rows[is_held]] = True
    holder.varm["nbfa_loadings"] = loadings
    holder.var["nbfa_fitted"] = fitted


def _annotated(source: Input, model: Fitted, found: Counts, scores: Floats | None) -> Any:
    data = source.data
    in_holder = np.arange(len(data.covariates))
    if source.is_h5ad:
        cells, holder = _reopened(source)
        if data.places is not None:
            in_holder = data.places
    else:
        cells = _from_counts(data)
        holder = cells
    if cells.n_obs != len(data.samples) or holder.n_vars <= in_holder[-1]:
        raise InputError(f"{source.path} no longer holds the counts that were read from it")
    _put_loadings(holder, model.phi, found, in_holder)
    if holder is not cells:  # X often has fewer genes than raw
        _put_loadings(cells, model.phi, found, places(data.covariates, as_names(cells.var_names)))
    cells.obsm.pop("X_nbfa", None)  # an earlier fit's would not match these loadings
    if scores is not None:
        cells.obsm["X_nbfa"] = scores
    settings = asdict(model.settings) | {"layer": source.layer}
    settings |= {name: str(settings[name]) for name in ("model", "seed")}
    settings |= {name: list(value) for name, value in settings.items() if isinstance(value, tuple)}
    cells.uns["nbfa"] = {
        "params": {name: value for name, value in settings.items() if value is not None},
        "factor_share": model.factor_shares,
        "weights": model.r,
        "stable": model.stable,
    }
    return cells


def write_h5ad(
    path: Path, source: Input, model: Fitted, found: Counts, scores: Floats | None
) -> None:
    """`found` is the place of each of the model's covariates in the source's data, or -1."""
    with warnings.catch_warnings(), replacing_path(path) as partial:
        warnings.simplefilter("ignore")  # about old formats and repeated names
        cells = _annotated(source, model, found, scores)
        try:
            # pandas 3 makes such strings, which anndata before 0.13 writes only if asked.
            with require_anndata().settings.override(allow_write_nullable_strings=True):
                cells.write_h5ad(partial, compression="gzip")
        except (ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"anndata cannot write {path}: {quoted(error)}") from None
