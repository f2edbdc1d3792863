"""Keeps an earlier run's verdict from standing as this run's, however this one ends."""

import argparse
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from ..reports import ownership
from ..reports.ownership import is_ours, require_ours
from ..runtime.errors import UsageError
from .arguments import REPORT_FOLDER

_UNDER_WAY = "the run has reached no verdict: it is still under way, or it was killed"
_BAD_DATA = "the input was refused. The message may quote your data, so only the terminal has it"


@dataclass(frozen=True)
class _Destination:
    """Where a command line reports."""

    words: Sequence[str]
    tool: str
    folder: Path
    names: Sequence[str]
    request_glob: str | None
    level: str
    seed: int

    @property
    def reports(self) -> list[Path]:
        return [self.folder / name for name in self.names]

    @property
    def requests(self) -> list[Path]:
        if not (self.request_glob and os.path.isdir(self.folder)):
            return []
        return list(self.folder.glob(self.request_glob))

    def say(self, cause: str, paths: Sequence[Path]) -> None:
        from ..reports.no_verdict import NoVerdict  # it needs numba

        told = NoVerdict(
            tool=self.tool,
            words=["nbfa", *self.words],
            level=self.level,
            seed=self.seed,
            cause=cause,
        )
        told.write(self.folder, [path.name for path in paths])

    def withdraw(self, cause: str) -> None:
        """Replaces the reports of ours that are there, and deletes their saved requests."""
        earlier = list(filter(is_ours, self.reports))
        stale = list(filter(is_ours, self.requests))
        try:
            if earlier:
                self.say(cause, earlier)
        except Exception:  # such as a full disk: no report is better than another run's
            stale += earlier
        for path in stale:
            with suppress(OSError):
                path.unlink()

    def explain(self, cause: str) -> None:
        """Gives the cause, unless the run has written its verdict."""
        with suppress(OSError):
            if any(_UNDER_WAY in path.read_text("utf-8", "replace") for path in self.reports):
                self.withdraw(cause)


def _destination(words: Sequence[str]) -> _Destination | None:
    """None if the command writes no verdict. It reads even a line that the real parser refuses."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    for flag in ("--out", "--study", "--level", "--seed"):
        parser.add_argument(flag, nargs="?")
    parser.add_argument("--list", "--help", dest="runs_nothing", nargs="?", const="yes")
    given, others = parser.parse_known_args(words)
    if given.runs_nothing or "-h" in others:
        return None
    tool = next((word for word in others if not word.startswith("-")), "")
    names: Sequence[str] = ()
    request_glob = None
    if tool in ("verify", "audit"):
        names = ownership.GATE_FILES
        request_glob = ownership.GATE_REQUESTS
    elif tool == "compare":
        names = ownership.COMPARE_FILES
        request_glob = ownership.COMPARE_REQUESTS
    elif tool == "power":
        names = ownership.POWER_FILES.get(given.study or "faults", ())
    elif tool == "bench" and given.out is not None:
        names = ownership.BENCH_FILES
    if not names:
        return None
    folder = REPORT_FOLDER if given.out is None else Path(given.out)
    level = "full" if given.level == "full" else "quick"
    seed = int(given.seed) if (given.seed or "").isdecimal() else 0
    return _Destination(
        words=words,
        tool=tool,
        folder=folder,
        names=names,
        request_glob=request_glob,
        level=level,
        seed=seed,
    )


def withdraw_verdict(words: Sequence[str], cause: str) -> None:
    """For a command line that cannot start. It makes no folder and no new file."""
    if destination := _destination(words):
        destination.withdraw(f"the run could not start: {cause}")


def _cause(error: BaseException, has_data: bool) -> str:
    from nbfa_fast.extras import MissingExtra
    from nbfa_fast.limits import InputError

    if isinstance(error, KeyboardInterrupt):
        return "the run was interrupted"
    if isinstance(error, InputError) and has_data:
        return _BAD_DATA
    if isinstance(error, UsageError | InputError | MissingExtra):
        return str(error)
    return f"the run ended with {type(error).__name__}. The terminal has the message"


@contextmanager
def without_verdict(words: Sequence[str], data: Path | None) -> Iterator[None]:
    """Until the run writes its report, the folder says that there is none, and then why not.

    `data` is the user's file of counts, if the command has one.
    """
    from nbfa_fast.extras import MissingExtra
    from nbfa_fast.limits import InputError
    from nbfa_fast.outputs.locking import prepare_folder

    destination = _destination(words)
    if destination is None:
        yield
        return
    folder = destination.folder
    new_folders = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    try:
        require_ours([*destination.reports, *destination.requests])
        prepare_folder(folder)
        destination.say(_UNDER_WAY, destination.reports)
        for path in destination.requests:
            path.unlink()
    except (UsageError, InputError) as error:
        withdraw_verdict(words, str(error))
        raise
    try:
        yield
    except BaseException as error:
        destination.explain(_cause(error, has_data=bool(data and os.path.exists(data))))
        if new_folders and isinstance(error, UsageError | InputError | MissingExtra):
            with suppress(OSError):  # a mistyped command leaves no folder behind
                for path in filter(is_ours, destination.reports):
                    path.unlink()
                for path in new_folders:
                    path.rmdir()
        raise
