"""Progress and the time left, on standard error."""

import sys
import time

from .run import Run

_SECONDS_BETWEEN_LINES = 10.0


def duration(seconds: float) -> str:
    minutes = round(seconds / 60)
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{minutes} min" if minutes < 90 else f"{minutes // 60} h {minutes % 60} min"


class Countdown:
    """One line that is rewritten on a terminal, and a line every ten seconds in a log."""

    def __init__(self, total: int, done: int = 0) -> None:
        self.total, self.shown_at = total, -float("inf")
        self.start = (time.monotonic(), done)

    def show(self, done: int, text: str) -> None:
        now, terminal, ended = time.monotonic(), sys.stderr.isatty(), done == self.total
        due = now > self.shown_at + (0.5 if terminal else _SECONDS_BETWEEN_LINES)
        if done > self.start[1] and (due or ended):
            left = (now - self.start[0]) / (done - self.start[1]) * (self.total - done)
            line = text if ended else f"{text}, about {duration(left)} left"
            end = "" if terminal and not ended else "\n"
            print("\r\033[K" * terminal + line, end=end, file=sys.stderr, flush=True)
            self.shown_at = now


class SweepProgress:
    """Its clock starts at the first call."""

    countdown: Countdown | None = None

    def __call__(self, run: Run) -> None:
        if self.countdown is None:
            self.countdown = Countdown(run.sweeps_in_all, run.sweeps_done)
            return
        active = ", ".join(f"{record.trace[record.sweeps - 1, 0]:.0f}" for record in run.records)
        sweeps = f"{run.sweeps_done // len(run.records)}/{run.engine.settings.iterations}"
        self.countdown.show(run.sweeps_done, f"sweep {sweeps}: {active} factors")
