"""A file's bytes, unpacked, and its text, decoded."""

import codecs
import gzip
import io
import unicodedata
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from ..dataset import quoted
from ..limits import InputError, memory_bytes
from .request import Request

_CHUNK = 2**24
# UTF-32's marks begin like UTF-16's, so they come first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def clean_name(cell: str) -> str:
    """macOS stores an accent as a character of its own, which must not make another name."""
    return unicodedata.normalize("NFC", cell.strip())


def read_bytes(path: Path) -> bytes:
    """Gzip is known by its content, not by the file's name."""
    content, most = io.BytesIO(), memory_bytes() // 4
    try:
        with path.open("rb") as file:
            source = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            while chunk := source.read(_CHUNK):
                content.write(chunk)
                if content.tell() > most:
                    raise InputError("its content would take more than a quarter of the memory")
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"the gzip file is truncated or damaged ({error})") from None
    except OSError as error:
        raise InputError(error.strerror or str(error)) from None
    return content.getvalue()


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Around another library's reader, which may raise anything on a damaged file."""
    try:
        yield
    except (InputError, ImportError):
        raise
    except Exception as error:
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


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    # UTF-16 without a mark shows by the zero half of its digits and separators.
    even, odd = raw[0:4096:2].count(0), raw[1:4096:2].count(0)
    if max(even, odd) > 8 * min(even, odd) + len(raw[:4096]) // 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _last_character(text: Text) -> str:
    """Decodes all of the text, so that no reader meets a decoding error."""
    last, lines = "", text.lines()
    while chunk := lines.read(_CHUNK):
        if "\0" in chunk:
            raise InputError("it holds NUL bytes, so is not text, and is no format that nbfa reads")
        last = chunk[-1]
    return last


def decode(raw: bytes, request: Request) -> Text:
    """Counts are ASCII in every code page, so a guess of the code page can only garble names."""
    stated = _marked_encoding(raw) or request.encoding
    for encoding in [stated] if stated else ["utf-8", "cp1252", "latin-1"]:
        text = Text(raw, encoding)
        try:
            last = _last_character(text)
        except UnicodeError:
            continue
        except LookupError:
            raise InputError(f"there is no text encoding {quoted(encoding)}") from None
        if not stated and encoding != "utf-8":
            if not raw.decode("utf-8", "ignore").isascii():
                raise InputError("only some of it is UTF-8; mend it, or give its --encoding")
            request.notes.append(f"not UTF-8: names are read as {encoding}; see --encoding")
        if last not in ("", "\n"):
            request.notes.append("the last line has no line end: check that the file is whole")
        return text
    raise InputError(f"the text is truncated, or is not {stated}")
