"""A file's bytes, unpacked within limits, and its text."""

import io
import pickle
import re
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

import chardet

from ..labels import quoted
from ..limits import InputError, memory_bytes, require_memory, require_shape
from .request import Request

_CHUNK = 2**24
_PACKINGS = {rb"\x1f\x8b": "gzip", rb"BZh[1-9]1AY&SY": "bz2", rb"\xfd7zXZ\x00": "lzma"}
PACKED_SUFFIX = r"(\.(gz|bz2|xz))?"
# Counts pack to a hundredth at best, and a run of zeros to a thousandth or less.
_FREE_BYTES = 2**28
_BEST_PACKING = 200
# Room for the 2^24 columns of a hashed vocabulary, and for the raw barcodes of 10x.
_EMPTY_LINES = 17_000_000
_LINES_PER_ENTRY = 100
_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")


def most_unpacked(n_packed: int) -> int:
    return _FREE_BYTES + _BEST_PACKING * n_packed


def require_modest(n_unpacked: int, n_packed: int) -> None:
    if n_unpacked > most_unpacked(n_packed):
        raise InputError(
            f"{n_packed:,} bytes of it unpack to {n_unpacked / 1e9:,.1f} GB or more, which is "
            "above the limit; save the counts in a sparse format, or without compression"
        )


def require_room(n_unpacked: int, n_packed: int) -> None:
    """For content whose size is declared before any of it is unpacked."""
    require_modest(n_unpacked, n_packed)
    require_memory(2 * n_unpacked, "its content")


def require_filled(shape: tuple[int, ...], n_entries: int) -> None:
    """Each row and column takes memory, which a few bytes of a sparse format can claim."""
    require_shape(shape)
    if sum(shape) > _EMPTY_LINES + _LINES_PER_ENTRY * n_entries:
        raise InputError(
            f"it declares {shape[0]:,} rows and {shape[1]:,} columns, which is above the limit "
            f"for {n_entries:,} {'entry' if n_entries == 1 else 'entries'}; is the size wrong?"
        )


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Around another library's reader, which may raise anything on a damaged file."""
    try:
        yield
    except (InputError, ImportError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"the {kind} file is truncated or damaged ({cause!r})") from None


def parsed_apart(kind: str, advice: str, parser: str, *arguments: object) -> Any:
    """The result of a function of child.py. The `advice` is for a file too large."""
    command = [sys.executable, "-P", str(Path(__file__).with_name("child.py"))]
    done = subprocess.run(
        command, input=pickle.dumps((sys.path, parser, arguments)), capture_output=True
    )
    if done.returncode == 0:
        return pickle.loads(done.stdout)
    errors = done.stderr.decode(errors="replace").strip() or "its parser crashed"
    if re.search("memory allocation|MemoryError", errors):
        asked = re.search(r"memory allocation of (\d+) bytes", errors)
        size = f"{int(asked[1]) / 1e9:,.1f} GB or more" if asked else "too much memory"
        raise InputError(
            f"the {kind} file unpacks to {size}, above the limit for its size; {advice}"
        )
    cause = errors.splitlines()[-1][:120]
    raise InputError(f"the {kind} file is truncated or damaged ({cause!r})")


def unpacked_suffix(path: Path) -> str:
    """In lower case: .csv of counts.CSV.gz."""
    return Path(re.sub(f"{PACKED_SUFFIX}$", "", path.name.lower())).suffix


def _read_all(source: io.BufferedIOBase, packed: io.BytesIO | None = None) -> bytes:
    content = io.BytesIO()
    while chunk := source.read(_CHUNK):
        content.write(chunk)
        if content.tell() > memory_bytes() // 4:
            raise InputError("its content would take over a quarter of the memory")
        if packed:
            require_modest(content.tell(), packed.tell())
    return content.getvalue()


def read_bytes(path: Path) -> bytes:
    """Compression is known by the content, as a pipe has no telling name."""
    try:
        with path.open("rb") as file:
            raw = _read_all(file)
    except OSError as error:
        raise InputError(error.strerror or str(error)) from None
    for mark, module in _PACKINGS.items():
        if re.match(mark, raw):
            packed = io.BytesIO(raw)
            with parsing("compressed"):
                return _read_all(import_module(module).open(packed), packed)
    return raw


def as_utf8(raw: bytes, request: Request) -> bytes:
    """The text, in the one encoding that the parsers are given."""
    encoding = request.encoding
    if encoding is None:
        found = chardet.detect(raw, include_encodings=_ENCODINGS, max_bytes=len(raw) + 1)
        encoding = found["encoding"] or "utf-8"  # it names none if there are control characters
        if encoding == "Windows-1252":
            request.notes.append("not UTF-8: names are read as cp1252; see --encoding")
    try:
        text = raw.decode(encoding).removeprefix("\ufeff").encode()
    except LookupError:
        raise InputError(f"there is no text encoding {quoted(encoding)}") from None
    except UnicodeError:
        raise InputError(f"it is truncated, or is not text in {encoding}; see --encoding") from None
    if b"\0" in text:
        raise InputError("it holds NUL bytes, so is not text, and is no format that nbfa reads")
    return text


def lines_of(text: bytes) -> io.TextIOWrapper:
    """Each line ends in \\n, whatever the file uses."""
    return io.TextIOWrapper(io.BytesIO(text), "utf-8", "replace")


def numbered_lines(text: bytes, comments: str = "") -> Iterator[tuple[int, str]]:
    """The lines that hold something, stripped, with their numbers from 1."""
    for number, line in enumerate(map(str.strip, lines_of(text)), start=1):
        if line and line[0] not in comments and not line.startswith("```"):
            yield number, line
