"""Says on standard error what a long check is doing, from whichever process runs it."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

SECONDS_BETWEEN = 15.0
_CLEAR_LINE = "\r\033[K"
_activity = ""


def now_doing(text: str) -> None:
    global _activity
    _activity = text


@contextmanager
def heartbeat(name: str) -> Iterator[None]:
    started = time.monotonic()
    ended = threading.Event()

    def beat() -> None:
        with suppress(OSError, ValueError):  # a closed stream must not end the check
            while not ended.wait(SECONDS_BETWEEN):
                seconds = time.monotonic() - started
                line = f"{name}, after {seconds:.0f} s: {_activity or 'running'}"
                if sys.stderr.isatty():  # a progress bar may stand there
                    line = _CLEAR_LINE + line
                print(line, file=sys.stderr, flush=True)

    now_doing("")
    threading.Thread(target=beat, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
