"""Writes a command that the user can paste into this system's shell."""

import re
import shlex
import sys
from collections.abc import Iterable


def _windows_word(word: str) -> str:
    """cmd knows only double quotes. A program's runtime halves the backslashes before one."""
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    backslashes_doubled = re.sub(r'(\\+)(?="|\Z)', r"\1\1", word)
    quotes_doubled = backslashes_doubled.replace('"', '""')
    return f'"{quotes_doubled}"'


def command_line(words: Iterable[str]) -> str:
    if sys.platform == "win32":
        return " ".join(_windows_word(word) for word in words)
    return shlex.join(words)
