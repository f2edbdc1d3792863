"""Messages, progress and the time left, on standard error."""

import math
import shutil
import sys
import time

from tqdm import tqdm

_SECONDS_BETWEEN_LINES = 10.0
_CLEAR_LINE = "\r\033[K"


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def interject(text: str) -> None:
    """Says it in place of any line of progress."""
    say(_CLEAR_LINE + text if sys.stderr.isatty() else text)


class Progress:
    """One line that is rewritten on a terminal, and a line every ten seconds in a log.

    tqdm words the line, but does not print it: it would fill a log with carriage returns.
    """

    def __init__(self, total: int, done: int = 0) -> None:
        self.total = total
        self.done = done
        self._done_before = done
        self._started_at = time.monotonic()
        self._shown_at = -math.inf

    def _print(self, text: str, layout: str, *, keep: bool) -> None:
        now = time.monotonic()
        on_terminal = sys.stderr.isatty()
        is_due = on_terminal or now > self._shown_at + _SECONDS_BETWEEN_LINES
        if not (keep or is_due):
            return
        self._shown_at = now
        is_rewritten = on_terminal and not keep
        line = tqdm.format_meter(
            n=self.done,
            total=self.total,
            elapsed=now - self._started_at,
            prefix=text,
            ascii=" =",
            bar_format=layout,
            initial=self._done_before,
        )
        if is_rewritten:  # a line that wraps could not be cleared
            line = line[: shutil.get_terminal_size().columns - 1]
        if on_terminal:
            line = _CLEAR_LINE + line
        print(line, end="" if is_rewritten else "\n", file=sys.stderr, flush=True)

    def show(self, done: int, text: str) -> None:
        """For steps of like cost, from which the time left follows."""
        self.done = done
        if done == self.total:
            self._print(text, "{desc}", keep=True)
        else:
            self._print(text, "{desc} [{bar:20}] about {remaining} left", keep=False)

    def advance(self, text: str, *, keep: bool = False) -> None:
        """For one more task of any cost."""
        self.done += 1
        is_last = self.done == self.total
        self._print(text, "[{n}/{total}, {elapsed}] {desc}", keep=keep or is_last)
