"""Says on standard error what a long check is doing, from whichever process runs it."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

SECONDS_BETWEEN = 15.0
_doing = [""]


def now_doing(text: str) -> None:
    _doing[0] = text


@contextmanager
def heartbeat(name: str) -> Iterator[None]:
    started = time.monotonic()
    ended = threading.Event()

    def beat() -> None:
        with suppress(OSError, ValueError):  # a closed stream must not end the check
            while not ended.wait(SECONDS_BETWEEN):
                line = f"{name}, after {time.monotonic() - started:.0f} s: {_doing[0] or 'running'}"
                print("\r\033[K" * sys.stderr.isatty() + line, file=sys.stderr, flush=True)

    now_doing("")
    threading.Thread(target=beat, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
