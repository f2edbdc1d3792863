"""Stored models and checkpoints: an npz file of plain arrays, with a versioned JSON header."""

import json
import os
import secrets
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..limits import InputError

FORMAT_VERSION = 2


def partial_files(path: Path) -> Iterator[Path]:
    """What writes of `path` have left, if they were killed."""
    return path.parent.glob(f".{path.name}.*.partial")


@contextmanager
def replacing_path(path: Path) -> Iterator[Path]:
    """Where to write. Whatever stops the writing, `path` is the old file or the new one, whole."""
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    try:
        yield partial
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)  # HDF5's own is long
        raise OSError(error.errno, cause, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    with replacing_path(path) as partial, partial.open("xb") as file:
        yield file


def store(path: Path, kind: str, header: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
    text = json.dumps({"format": f"nbfa {kind}", "format_version": FORMAT_VERSION, **header})
    with replacing(path) as file:
        np.savez(file, header=np.frombuffer(text.encode(), np.uint8), **arrays)


@contextmanager
def opened(
    path: Path, kind: str, *, header_only: bool = False
) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """The header and the arrays. A part that the caller finds missing is reported as damage."""
    with path.open("rb") as file:
        try:
            with np.load(file, allow_pickle=False) as stored:
                arrays = {"header": stored["header"]} if header_only else dict(stored)
            header = json.loads(arrays.pop("header").tobytes())
            if header["format"] != f"nbfa {kind}":
                raise InputError(f"{path} is not an nbfa {kind}")
            if header["format_version"] > FORMAT_VERSION:
                raise InputError(f"{path} is from a later release of nbfa; upgrade to open it")
            yield header, arrays
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile):
            raise InputError(f"{path} is damaged, or is not an nbfa {kind}") from None
