"""NumPy's files, and the choice among a file's several arrays. No pickle is ever loaded."""

import io
import re
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from ..inputs.matrices import are_counts
from ..labels import Labels, as_names, listed, quoted
from ..limits import LONGEST_AXIS, InputError, require_shape
from .content import parsing, require_room
from .request import Grid, Request

# The Topic Modeling Toolbox's names for each token's word, each token's document, and the words.
_TOKENS = "WS,DS"
WORDS = "WO"


def _is_numeric(value: Any) -> bool:
    is_array = sparse.issparse(value) or isinstance(value, np.ndarray)
    return is_array and value.dtype.kind in "biufc"


def _choose(arrays: Mapping[str, Any], variable: str | None) -> str:
    """A variable's name, or two names of token vectors with a comma between."""
    held = listed(arrays, 20) or "nothing"
    if variable is not None:
        names = [variable] if variable in arrays else variable.split(",", 1)
        if not all(_is_numeric(arrays.get(name)) for name in names):
            raise InputError(f"it has no numeric variable {quoted(variable)}; it holds {held}")
        return variable
    shapes = {name: a.shape for name, a in arrays.items() if _is_numeric(a) and a.ndim == 2}
    if any(max(shape) > 1 for name, shape in shapes.items() if name.partition(".")[0] == name):
        # The fields of MATLAB's structs come second to its variables.
        is_field = {name for name in shapes if "." in name and name.partition(".")[0] in arrays}
        shapes = {name: shape for name, shape in shapes.items() if name not in is_field}
    found = [name for name, shape in shapes.items() if min(shape) > 1]
    if all(_is_numeric(arrays.get(name)) for name in _TOKENS.split(",")):
        found.append(_TOKENS)
    vectors = [name for name, shape in shapes.items() if max(shape) > 1]
    found = found or vectors or list(shapes)
    if not found:
        raise InputError(f"it holds no numeric matrix, only {held}; save the counts as one")
    if len(found) > 1:
        raise InputError(f"choose a matrix with --variable: {listed(found, 20)}")
    return found[0]


def _token_matrix(arrays: Mapping[str, Any], names: list[str]) -> sparse.coo_array:
    vectors = []
    for name in names:
        ids = arrays[name]
        if sparse.issparse(ids) or ids.dtype.kind == "c" or ids.size != max(ids.shape, default=0):
            raise InputError(f"{quoted(name)} must be a vector with an id for each token")
        ids = ids.ravel().astype(np.float64)
        bad = np.flatnonzero(~(are_counts(ids) & (ids >= 1) & (ids <= LONGEST_AXIS)))
        if len(bad):
            raise InputError(
                f"{quoted(name)}, token {bad[0] + 1}: {ids[bad[0]]:g} is not an id "
                f"from 1 to {LONGEST_AXIS:,}"
            )
        vectors.append(ids.astype(np.int64) - 1)
    words, documents = vectors
    if len(words) != len(documents) or not len(words):
        raise InputError(f"the token vectors have {len(words):,} and {len(documents):,} entries")
    return sparse.coo_array((np.ones(len(words), np.int64), (documents, words)))


def choose_grid(arrays: Mapping[str, Any], kind: str, request: Request) -> Grid:
    name = _choose(arrays, request.variable)
    if name in arrays:
        return Grid(arrays[name], f"{kind}, variable {quoted(name)}")
    words, documents = name.split(",", 1)
    matrix = _token_matrix(arrays, [words, documents])
    axes = (quoted(documents), quoted(words))
    names = strings_in(arrays.get(WORDS))
    if names is not None and len(names) >= matrix.shape[1]:
        matrix.resize((matrix.shape[0], len(names)))
    return Grid(matrix, f"{kind} token vectors", axes, columns=names, spare_names="unseen")


def _sparse_npz(arrays: Mapping[str, Any], raw: bytes, request: Request) -> Grid:
    if request.variable is not None:
        raise InputError("it holds one sparse matrix, so --variable does not apply")
    require_shape(tuple(map(int, arrays["shape"])))
    return Grid(sparse.load_npz(io.BytesIO(raw)), "sparse npz")


def is_numpy(raw: bytes) -> bool:
    """A table may begin with PK, as a zip file does, but has no control character so early."""
    return raw.startswith((b"PK", b"\x93NUMPY")) and bool(re.search(rb"[\x00-\x08]", raw[:128]))


def read_npz(raw: bytes, request: Request) -> Grid:
    with parsing("NumPy"):
        if raw.startswith(b"\x93NUMPY"):
            return choose_grid(
                {"array": np.load(io.BytesIO(raw), allow_pickle=False)}, "npy", request
            )
        members = zipfile.ZipFile(io.BytesIO(raw)).infolist()
        if not any(member.filename.endswith(".npy") for member in members):
            raise InputError("it is a zip archive; unpack it")
        require_room(sum(member.file_size for member in members), len(raw))
        arrays: dict[str, Any] = {}
        with np.load(io.BytesIO(raw), allow_pickle=False) as stored:
            for name in stored.files:
                try:
                    arrays[name] = stored[name]
                except ValueError as error:
                    if "allow_pickle" not in str(error):
                        raise
                    arrays[name] = None
        if arrays.keys() >= {"format", "shape", "data"}:
            return _sparse_npz(arrays, raw, request)
    is_simulation = arrays.keys() >= {"schema_version", "counts", "phi"}
    if is_simulation and request.variable in (None, "counts"):
        return Grid(arrays["counts"], "counts of nbfa simulate", first=0, samples_in_rows=False)
    return choose_grid(arrays, "npz", request)


def strings_in(value: Any) -> Labels | None:
    """From a cell array of strings, or a character matrix."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "OU":
        with suppress(TypeError):
            return as_names("".join(np.ravel(cell)).strip() for cell in value.ravel())
    return None
