"""A file's bytes, unpacked, and its text, decoded."""

import codecs
import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import Any

from ..dataset import quoted
from ..limits import InputError, memory_bytes, require_shape
from .request import Request

_CHUNK = 2**24
_PACKINGS = {rb"\x1f\x8b": "gzip", rb"BZh[1-9]1AY&SY": "bz2", rb"\xfd7zXZ\x00": "lzma"}
PACKED_SUFFIX = r"(\.(gz|bz2|xz))?"
# From this size on, a text is worth the start of a compiled parser.
LARGE_TEXT = 2**21
# Room for the 2^24 columns of a hashed vocabulary, and for the raw barcodes of 10x.
_EMPTY_LINES, _LINES_PER_ENTRY = 17_000_000, 100
# UTF-32's marks begin like UTF-16's, so they come first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def _unpacked(file: io.BufferedReader) -> Any:
    """Compression is known by the content, not by the file's name."""
    start = file.peek(10)[:10]
    modules = [module for mark, module in _PACKINGS.items() if re.match(mark, start, re.DOTALL)]
    return import_module(modules[0]).open(file) if modules else file


def unpacked_suffix(path: Path) -> str:
    """In lower case: .csv of counts.CSV.gz."""
    return Path(re.sub(f"{PACKED_SUFFIX}$", "", path.name.lower())).suffix


def read_bytes(path: Path) -> bytes:
    content, most = io.BytesIO(), memory_bytes() // 4
    try:
        with path.open("rb") as file:
            source = _unpacked(file)
            if source is file and 0 < os.fstat(file.fileno()).st_size <= most and file.seekable():
                file.raw.seek(0)
                return file.raw.readall()  # without a copy
            with parsing("compressed") if source is not file else nullcontext():
                while chunk := source.read(_CHUNK):
                    content.write(chunk)
                    if content.tell() > most:
                        raise InputError("its content would take over a quarter of the memory")
    except OSError as error:
        raise InputError(error.strerror or str(error)) from None
    return content.getvalue()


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
    except (InputError, ImportError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"the {kind} file is truncated or damaged ({cause!r})") from None


@dataclass(frozen=True)
class Text:
    raw: bytes
    encoding: str

    def lines(self) -> io.TextIOWrapper:
        """Each line ends in \\n, whatever the file uses."""
        return io.TextIOWrapper(io.BytesIO(self.raw), self.encoding)

    def numbered(self, comments: str = "") -> Iterator[tuple[int, str]]:
        """The lines that hold something, stripped, with their numbers from 1."""
        for number, line in enumerate(map(str.strip, self.lines()), start=1):
            if line and line[0] not in comments:
                yield number, line

    @property
    def ends_whole(self) -> bool:
        """Whether the last line has its end, whose other bytes are 0 in UTF-16 and UTF-32."""
        return self.raw[-4:].rstrip(b"\0")[-1:] in (b"", b"\n", b"\r")

    def after_line(self, number: int) -> tuple[bytes, int]:
        """The text as UTF-8, and where in that the line after this one starts."""
        raw = self.raw if self.encoding.startswith("utf-8") else self.lines().read().encode()
        ends = islice(re.finditer(rb"\r\n?|\n", raw), number - 1, None)
        return raw, next((end.end() for end in ends), len(raw))


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    # UTF-16 without a mark shows by the zero half of its digits and separators.
    even, odd = raw[0:4096:2].count(0), raw[1:4096:2].count(0)
    if max(even, odd) > 8 * min(even, odd) + len(raw[:4096]) // 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _require_text(text: Text) -> None:
    """Decodes all of the text, so that no reader meets a decoding error."""
    if text.encoding == "utf-8" and text.raw.isascii() and b"\0" not in text.raw:
        return
    lines = text.lines()
    while chunk := lines.read(_CHUNK):
        if "\0" in chunk:
            raise InputError("it holds NUL bytes, so is not text, and is no format that nbfa reads")


def decode(raw: bytes, request: Request) -> Text:
    """Counts are ASCII in every code page, so a guess of the code page can only garble names."""
    stated = _marked_encoding(raw) or request.encoding
    for encoding in [stated] if stated else ["utf-8", "cp1252", "latin-1"]:
        text = Text(raw, encoding)
        try:
            _require_text(text)
        except UnicodeError:
            continue
        except LookupError:
            raise InputError(f"there is no text encoding {quoted(encoding)}") from None
        if not stated and encoding != "utf-8":
            if not raw.decode("utf-8", "ignore").isascii():
                raise InputError("only some of it is UTF-8; mend it, or give its --encoding")
            request.notes.append(f"not UTF-8: names are read as {encoding}; see --encoding")
        return text
    raise InputError(f"the text is truncated, or is not {stated}")
