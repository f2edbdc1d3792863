"""Errors that are the user's to mend."""

import traceback
from pathlib import Path

_OURS = str(Path(__file__).parents[1])
_MOST_FRAMES = 8


class UsageError(ValueError):
    """Bad usage or input. The message is one line and names the cause."""


def their_traceback(error: BaseException) -> str:
    """The error, and its frames outside this package. The first and the last say most."""
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if not frame.filename.startswith((_OURS, "<frozen"))]
    if len(theirs) > _MOST_FRAMES:
        half = _MOST_FRAMES // 2
        theirs = theirs[:half] + theirs[-half:]
    lines = traceback.format_exception_only(error) + traceback.format_list(theirs)
    return "".join(lines).rstrip()
