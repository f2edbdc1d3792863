"""BIOM (biom-format.org): observations by samples, as JSON in version 1 and HDF5 in version 2."""

import json
from typing import Any

import numpy as np
from scipy import sparse

from ..labels import Labels, as_names
from ..limits import InputError, require_shape
from . import hdf5
from .content import parsing
from .request import Grid


def _grid(matrix: Any, observations: Labels, samples: Labels) -> Grid:
    axes = ("observations", "samples")
    return Grid(matrix, "BIOM", axes, observations, samples, samples_in_rows=False)


def _ids(entries: list[dict[str, Any]]) -> Labels:
    return as_names(np.ravel(entry["id"])[0] for entry in entries)


def read_biom_json(text: bytes) -> Grid:
    with parsing("BIOM"):
        table = json.loads(text)
        if not table.keys() >= {"rows", "columns", "data"}:
            raise InputError("it is JSON, but not BIOM: it lacks rows, columns or data")
        rows = _ids(table["rows"])
        columns = _ids(table["columns"])
        shape = (len(rows), len(columns))
        require_shape(shape)
        if tuple(table.get("shape", shape)) != shape:
            raise ValueError(f"it names {shape} rows and columns, against its shape")
        data = np.array(table["data"])
        if data.dtype.kind not in "iuf":
            raise InputError("its data are not all numbers")
        if table["matrix_type"] == "dense":
            return _grid(data.reshape(shape) if data.ndim == 1 else data, rows, columns)
        row, column, count = data.reshape(len(data), 3).T
        places = data[..., :2]
        if not (np.isfinite(places).all() and (places == np.floor(places)).all()):
            raise ValueError("an entry's place is no whole number")
        row = np.clip(row, -1, len(rows)).astype(np.int64)
        column = np.clip(column, -1, len(columns)).astype(np.int64)
        return _grid(sparse.coo_array((count, (row, column)), shape), rows, columns)


def is_biom(file: Any) -> bool:
    return "observation/ids" in file and "sample/ids" in file


def read_biom_hdf5(file: Any) -> Grid:
    rows = hdf5.strings(file["observation/ids"])
    columns = hdf5.strings(file["sample/ids"])
    by_observation = hdf5.array(file["observation/matrix/data"]).sum()
    by_sample = hdf5.array(file["sample/matrix/data"]).sum()
    if not np.isclose(by_observation, by_sample, equal_nan=True):
        raise ValueError("its two copies of the matrix differ")
    parts = [file[f"sample/matrix/{name}"] for name in ("data", "indices", "indptr")]
    return _grid(hdf5.compressed(sparse.csc_array, parts, (len(rows), len(columns))), rows, columns)
