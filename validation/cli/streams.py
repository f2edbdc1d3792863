"""Standard output and error, which neither end a run nor pass anyone's escape codes on."""

import errno
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO

_CLEAR_LINE = "\r\033[K"
# All control characters but the tab and the line end, and those that reverse the text.
_STEERING = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def _spelt_out(found: re.Match[str]) -> str:
    """In a form that JSON reads back too."""
    return f"\\u{ord(found[0]):04x}"


class GuardedStream:
    """Once a write has failed, it keeps the cause and discards all further text."""

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream
        self.failure: OSError | None = None
        if hasattr(stream, "reconfigure"):  # a Greek letter must not end a run in an ASCII locale
            stream.reconfigure(errors="backslashreplace")

    @property
    def reader_left(self) -> bool:
        """As in `nbfa verify --list | head`. Windows calls that an invalid argument."""
        closed = (errno.EPIPE, errno.EINVAL) if sys.platform == "win32" else (errno.EPIPE,)
        return self.failure is not None and self.failure.errno in closed

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)

    def write(self, text: str) -> int:
        # A line of progress on a terminal replaces the last one.
        clears = text.startswith(_CLEAR_LINE) and self.stream.isatty()
        start = len(_CLEAR_LINE) if clears else 0
        with self._guard():
            self.stream.write(text[:start] + _STEERING.sub(_spelt_out, text[start:]))
        return len(text)

    def flush(self) -> None:
        with self._guard():
            self.stream.flush()

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = error
            # By descriptor, so that Python's last flush and new workers do not meet it again.
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self.stream.fileno())


@contextmanager
def guarded_streams() -> Iterator[GuardedStream]:
    """Guards both, and yields standard output. A stream that was closed from the start is None."""
    with (
        open(os.open(os.devnull, os.O_RDONLY), "w") as no_output,  # it fails, as a closed one does
        open(os.devnull, "w") as no_errors,
        redirect_stdout(GuardedStream(sys.stdout or no_output)) as output,
        redirect_stderr(GuardedStream(sys.stderr or no_errors)) as errors,
    ):
        try:
            yield output
        finally:
            output.flush()
            errors.flush()
