"""Progress and the time left, on standard error."""

import sys
import time

_SECONDS_BETWEEN_LINES = 10.0


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def duration(seconds: float) -> str:
    minutes = round(seconds / 60)
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{minutes} min" if minutes < 90 else f"{minutes // 60} h {minutes % 60} min"


class Progress:
    """One line that is rewritten on a terminal, and a line every ten seconds in a log."""

    def __init__(self, total: int, done: int = 0) -> None:
        self.total = total
        self.done = done
        self.shown_at = -float("inf")
        self.start = (time.monotonic(), done)

    def _print(self, line: str, now: float, keep: bool) -> None:
        terminal = sys.stderr.isatty()
        keep = keep or self.done == self.total
        if keep or now > self.shown_at + (0.0 if terminal else _SECONDS_BETWEEN_LINES):
            end = "" if terminal and not keep else "\n"
            print("\r\033[K" * terminal + line, end=end, file=sys.stderr, flush=True)
            self.shown_at = now

    def show(self, done: int, text: str) -> None:
        """For steps of like cost, from which the time left follows."""
        self.done = done
        now = time.monotonic()
        left = (now - self.start[0]) / max(done - self.start[1], 1) * (self.total - done)
        self._print(text + f", about {duration(left)} left" * (done < self.total), now, False)

    def advance(self, text: str, *, keep: bool = False) -> None:
        """For one more task of any cost."""
        self.done = self.done + 1
        now = time.monotonic()
        self._print(f"[{self.done}/{self.total}, {now - self.start[0]:.0f} s] {text}", now, keep)
