"""BIOM (biom-format.org): observations by samples, as JSON in version 1 and HDF5 in version 2."""

import json
from typing import Any

import numpy as np
from scipy import sparse

from ..dataset import Labels, as_names
from ..limits import InputError, require_shape
from . import hdf5
from .content import parsing
from .request import Grid


def _grid(matrix: Any, observations: Labels, samples: Labels) -> Grid:
    axes = ("observations", "samples")
    return Grid(matrix, "BIOM", axes, observations, samples, samples_in_rows=False)


def read_biom_json(text: bytes) -> Grid:
    with parsing("BIOM"):
        table = json.loads(text)
        if not table.keys() >= {"rows", "columns", "data"}:
            raise InputError("it is JSON, but not BIOM: it lacks rows, columns or data")
        rows, columns = (
            as_names(np.ravel(one["id"])[0] for one in table[key]) for key in ("rows", "columns")
        )
        require_shape(shape := (len(rows), len(columns)))
        if tuple(table.get("shape", shape)) != shape:
            raise ValueError(f"it names {shape} rows and columns, against its shape")
        data = np.array(table["data"])
        if data.dtype.kind not in "iuf":
            raise InputError("its data are not all numbers")
        if table["matrix_type"] == "dense":
            return _grid(data.reshape(shape) if data.ndim == 1 else data, rows, columns)
        row, column, count = data.reshape(len(data), 3).T
        if not (
            np.isfinite(data[..., :2]).all() and (data[..., :2] == np.floor(data[..., :2])).all()
        ):
            raise ValueError("an entry's place is no whole number")
        places = (
            np.clip(place, -1, size).astype(np.int64)
            for place, size in zip((row, column), shape, strict=True)
        )
        return _grid(sparse.coo_array((count, tuple(places)), shape), rows, columns)


def is_biom(file: Any) -> bool:
    return "observation/ids" in file and "sample/ids" in file


def read_biom_hdf5(file: Any) -> Grid:
    rows = hdf5.strings(file["observation/ids"])
    columns = hdf5.strings(file["sample/ids"])
    first, second = (
        hdf5.array(file[f"{axis}/matrix/data"]).sum() for axis in ("observation", "sample")
    )
    if not np.isclose(first, second, equal_nan=True):
        raise ValueError("its two copies of the matrix differ")
    parts = [file[f"sample/matrix/{name}"] for name in ("data", "indices", "indptr")]
    return _grid(hdf5.compressed(sparse.csc_array, parts, (len(rows), len(columns))), rows, columns)
