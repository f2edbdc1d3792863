"""A conversation with a subject."""

import itertools
import shlex
import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from nbfa_ref.types import Counts

from ....engine.outcome import SubjectError
from ....runtime.deadline import require_time
from ....runtime.errors import UsageError
from .declaration import PROTOCOL, Declaration, read_declaration
from .lines import to_line
from .process import Program, printable
from .requests import counts_message

DEFAULT_TIMEOUT = 120.0
SERVER = f"{__package__}.serve"  # the module that runs a Python subject


class Speaker(Protocol):
    def ask(self, request: dict[str, Any]) -> dict[str, Any]: ...

    def close(self) -> str:
        """Returns the end of its standard error."""


@dataclass(frozen=True)
class Command:
    words: tuple[str, ...]
    timeout: float = DEFAULT_TIMEOUT

    @property
    def packs_arrays(self) -> bool:
        return self.words[2:4] == ("-m", SERVER)

    def __call__(self) -> Speaker:
        return Program(self.words, self.timeout, self.packs_arrays)


def split_command(text: str) -> tuple[str, ...]:
    """Quotes group words as in a shell, and nothing else is special. It undoes `shlex.join`."""
    reader = shlex.shlex(text, posix=True)
    reader.whitespace_split = True
    reader.commenters = ""
    if sys.platform == "win32":
        reader.escape = ""  # there a backslash belongs to a path
    try:
        words = tuple(reader)
    except ValueError as error:
        raise UsageError(f"cannot read the command {text!r}: {error}") from None
    if not words:
        raise UsageError("the command is empty")
    return words


class Link:
    """Each conversation starts the subject anew, so that no check depends on those before it."""

    def __init__(self, start: Callable[[], Speaker]) -> None:
        self._start = start
        self._ids = itertools.count()
        self._speaker: Speaker | None = None
        self._asked: dict[str, dict[str, Any]] = {}  # the last request of each type
        self._kept: Counts | None = None
        self.subject_seconds = 0.0

    @contextmanager
    def conversation(self) -> Iterator[Declaration]:
        self._speaker = self._start()
        self._ids = itertools.count()
        self._asked = {}
        self._kept = None
        try:
            yield read_declaration(self.ask("hello", protocol=PROTOCOL))
        except SubjectError as error:
            standard_error = self._speaker.close()
            self._speaker = None
            raise self._explained(error, standard_error) from None
        finally:
            if self._speaker:
                self._speaker.close()

    def _explained(self, error: SubjectError, standard_error: str) -> SubjectError:
        """The error with the subject's last words, and with the requests that led to it."""
        quoted = printable(error.quoted)
        if standard_error:
            quoted += "\nThe end of its standard error:\n" + textwrap.indent(standard_error, "  ")
        explained = type(error)(printable(error.cause), quoted)
        requests = sorted(self._asked.values(), key=lambda request: request["id"])
        explained.requests = b"".join(to_line(request) for request in requests)
        explained.last_request = requests[-1]["id"]
        return explained

    def ask(self, kind: str, /, **content: Any) -> dict[str, Any]:
        assert self._speaker, "no conversation is open"
        require_time()
        number = next(self._ids)
        self._asked[kind] = {"id": number, "type": kind, **content}
        reply = self._speaker.ask(self._asked[kind])
        if reply["id"] != number:
            raise SubjectError(f"the reply to request {number} has the id", f" {reply['id']!r:.40}")
        if reply.get("error"):
            raise SubjectError("the subject reports", f": {reply['error']!s:.2000}")
        return reply

    def share_counts(self, counts: Counts, first_index: int) -> None:
        """Has the subject keep these counts, unless it holds them already."""
        if self._kept is None or not np.array_equal(self._kept, counts):
            self._asked.pop("sweep", None)
            self.ask("counts", **counts_message(counts, first_index))
            self._kept = counts
