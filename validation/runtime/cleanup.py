"""What must be undone even if this process is told to end at once."""

import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

PENDING: set[Callable[[], None]] = set()


@contextmanager
def on_termination(action: Callable[[], None]) -> Iterator[None]:
    """Runs the action if a signal ends the process inside this block."""
    PENDING.add(action)
    try:
        yield
    finally:
        PENDING.discard(action)


def exit_now(signal_number: int = signal.SIGTERM, *_: object) -> None:
    for undo in list(PENDING):
        undo()
    os._exit(128 + signal_number)


def handle_termination() -> None:
    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) == signal.SIG_DFL:  # nohup's choice stands
            signal.signal(number, exit_now)
