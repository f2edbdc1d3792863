"""What the readers of HDF5 share."""

import io
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..extras import import_extra
from ..labels import Labels, as_names
from ..limits import require_shape
from .content import parsing, require_room

SIGNATURE = b"\x89HDF\r\n\x1a\n"


@contextmanager
def opened(source: Path | bytes, kind: str = "HDF5") -> Iterator[Any]:
    h5py = import_extra("h5py", "h5ad" if kind == "h5ad" else "hdf5")
    with (
        parsing(kind),
        h5py.File(source if isinstance(source, Path) else io.BytesIO(source)) as file,
    ):
        yield file


def size_of(node: Any) -> int:
    """In bytes. HDF5 stores no untouched chunk, so a small file may hold a huge array."""
    return int(math.prod(node.shape or ()) * node.dtype.itemsize)


def require_room_for_all(file: Any) -> None:
    sizes = []
    file.visititems(lambda _, node: sizes.append(size_of(node) if hasattr(node, "dtype") else 0))
    require_room(sum(sizes), file.id.get_filesize())


def array(node: Any) -> Any:
    require_room(size_of(node), node.file.id.get_filesize())
    return node[()]


def strings(node: Any) -> Labels:
    values = np.ravel(array(node))
    return as_names(v.decode(errors="replace") if isinstance(v, bytes) else v for v in values)


def compressed(kind: Any, parts: list[Any], shape: tuple[int, ...]) -> Any:
    """A matrix of SciPy's `kind`, from the nodes of its data, indices and index pointers."""
    require_shape(shape)
    data, indices, starts = map(array, parts)
    return kind((data, indices.astype(np.int64), starts.astype(np.int64)), shape)
