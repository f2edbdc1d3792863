"""A subject's program: started without a shell, spoken to in JSON Lines, and always ended."""

import os
import queue
import re
import signal
import subprocess
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from ....engine.outcome import SubjectError
from ....runtime import cleanup
from ....runtime.errors import UsageError
from ....runtime.process_group import ProcessGroup
from .lines import from_line, to_line

_LOOPS = Path(__file__).parents[1] / "loops"  # the protocol, for Octave, MATLAB and R
_MOST_STRAY_BYTES = 2**23
_LONGEST_LINE = 2**28
_MOST_WAITING_REPLIES = 8
_ENDED = "ended"
_CLOSED = "closed its standard output"
_TAIL_BYTES = 4000
_TAIL_LINES = 15
_CONTROL = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """A subject's words must not drive the terminal."""
    return _CONTROL.sub("", text.encode(errors="replace").decode())


def _reply_in(line: bytes, packed: bool) -> dict[str, Any] | None:
    """Progress marks may precede a reply on its line."""
    with suppress(ValueError, RecursionError):
        message = from_line(line[line.index(b"{") :], packed)
        return message if "id" in message else None
    return None


class Program:
    def __init__(self, command: Sequence[str], timeout: float, packed: bool = False) -> None:
        self._packed = packed
        try:
            self._process = ProcessGroup(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                env={**os.environ, "NBFA_LOOPS": str(_LOOPS)},
            )
        except OSError as error:
            raise UsageError(f"cannot run {command[0]!r}: {error.strerror}") from None
        cleanup.PENDING.add(self._process.kill_all)
        self._timeout = timeout
        self._errors = b""
        self._last_stray = b""
        self._stray_bytes = 0
        # Each item is a reply, or the reason why none will come.
        self._replies: queue.Queue[dict[str, Any] | str] = queue.Queue()
        self._requests: queue.Queue[bytes] = queue.Queue()
        self._threads = [
            self._start(self._write, self._process.stdin),
            self._start(self._read_replies, self._process.stdout),
            self._start(self._read_errors, self._process.stderr),
        ]

    def _start(self, work: Callable[[Any], None], stream: Any) -> threading.Thread:
        def run() -> None:
            with suppress(OSError), stream:
                work(stream)

        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        return thread

    def _write(self, stream: IO[bytes]) -> None:
        for line in iter(self._requests.get, b""):
            stream.write(line)
            stream.flush()

    def _read_errors(self, stream: Any) -> None:
        while chunk := stream.read1(2**16):
            self._errors = (self._errors + chunk)[-_TAIL_BYTES:]

    def _read_replies(self, stream: IO[bytes]) -> None:
        while line := stream.readline(_LONGEST_LINE):
            reply = _reply_in(line, self._packed)
            if reply is None:
                if line.strip():
                    self._last_stray = line.strip()[:200]
                self._stray_bytes += max(len(line), 64)
                if self._stray_bytes > _MOST_STRAY_BYTES:
                    self._stop("flooded its standard output")
                    return
            elif self._replies.qsize() > _MOST_WAITING_REPLIES:
                self._stop("flooded its standard output with replies")
                return
            else:
                self._last_stray = b""
                self._stray_bytes = 0
                self._replies.put(reply)
        self._replies.put(_CLOSED)

    def _stop(self, reason: str) -> None:
        self._replies.put(reason)
        self._process.kill_all()  # or its complaint of a broken pipe would bury its last words

    def _next_reply(self) -> dict[str, Any] | str:
        """Or the reason why none came."""
        deadline = time.monotonic() + self._timeout
        has_ended = False
        while True:
            with suppress(queue.Empty):
                return self._replies.get(timeout=0.5)
            if has_ended:  # a child of the subject holds the pipe open
                return _ENDED
            has_ended = self._process.poll() is not None
            if time.monotonic() > deadline:
                return (
                    f"gave no reply within {self._timeout:g} s. It must flush each reply, and "
                    "not read past the end of a request; a slow one needs a larger --timeout"
                )

    def ask(self, request: dict[str, Any]) -> dict[str, Any]:
        self._requests.put(to_line(request, self._packed))
        reply = self._next_reply()
        if isinstance(reply, str):
            raise SubjectError(f"the subject {self._cause(reply)}", self._last_output())
        return reply

    def _cause(self, reason: str) -> str:
        """Where the program has ended, its exit status says more than its silence."""
        if reason not in (_CLOSED, _ENDED):
            return reason
        try:
            status = self._process.wait(2)
        except subprocess.TimeoutExpired:
            return reason
        if status < 0:
            return f"was killed by signal {-status} ({signal.strsignal(-status)})"
        return f"exited with status {status}"

    def _last_output(self) -> str:
        if not self._last_stray:
            return ""
        stray = printable(self._last_stray.decode(errors="replace"))
        return f"\nIts last output was no reply (one line of JSON with an 'id'): {stray}"

    def close(self) -> str:
        """Ends the program and its children. Returns the end of its standard error."""
        self._requests.put(b"")
        try:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(1)
        finally:
            self._process.kill_all()
            cleanup.PENDING.discard(self._process.kill_all)
        self._process.wait()
        for thread in self._threads:
            thread.join(1)
        lines = self._errors.decode(errors="replace").splitlines()
        if len(self._errors) == _TAIL_BYTES and len(lines) > 1:
            del lines[0]  # it was cut, perhaps inside a path that would then pass for none
        return printable("\n".join(lines[-_TAIL_LINES:])).strip()
