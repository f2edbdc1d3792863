"""Writes a command that the user can paste into this system's shell."""

import re
import shlex
import sys
from collections.abc import Iterable


def _windows_word(word: str) -> str:
    """cmd knows only double quotes. A program's runtime halves the backslashes before one."""
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    return '"' + re.sub(r'(\\+)(?="|\Z)', r"\1\1", word).replace('"', '""') + '"'


def command_line(words: Iterable[str]) -> str:
    return " ".join(map(_windows_word if sys.platform == "win32" else shlex.quote, words))
