"""Takes this machine's folders out of what people upload, mail or cite."""

import os
import re
import sys
from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar

Content = TypeVar("Content")

_SLASH = r"[\\/]" if sys.platform == "win32" else "/"
_DRIVE = "[A-Za-z]:|" if sys.platform == "win32" else ""
# A path that may leave the working folder starts a word, or follows file:// or a flag such as -I.
# The slashes of a check's id, a glob, a formula, a web address or a closing tag do neither.
_START = re.compile(
    r"(?:(?<![\w.~/\\<)\]}*?-])|(?<=file://)|(?<=\s-[A-Za-z]))"
    rf"(?:{_DRIVE}~|(?:\.{_SLASH})?\.\.)?{_SLASH}(?=[^\s/])"
)
_FOLDER = re.compile(rf"([^\n]{{0,255}}?){_SLASH}")
_PLAIN_NAME = re.compile(r"""[^\s'"`:;,()<>|=]+""")
_QUOTED_APOSTROPHE = "'\"'\"'"  # as shlex writes it


def _real(path: str) -> str:
    unquoted = path.replace(_QUOTED_APOSTROPHE, "'").replace("\\ ", " ").replace("\0", "")
    return os.path.normcase(os.path.realpath(os.path.expanduser(unquoted)))


def _last_name(text: str, start: int, at: int) -> tuple[int, int | None]:
    """Follows a path's folders from `at`. Returns where its last name starts, and where its part
    below the working folder does, if it lies there."""
    here = _real(os.curdir)
    below = None
    while folder := _FOLDER.match(text, at):
        path = _real(text[start : folder.end()])
        # In running text, only the disk can tell whether a space ends the path.
        if not (_PLAIN_NAME.fullmatch(folder[1]) or os.path.isdir(path)):
            break
        next_character = text[folder.end() : folder.end() + 1]
        if next_character in ("", " ", "\n", "'", '"'):
            break  # the slash ends the path
        at = folder.end()
        if path == here:
            below = at
        elif folder[1] == os.pardir:
            below = None
    return at, below


def _shortened(text: str, found: re.Match[str]) -> tuple[str, int]:
    """What stands for the start of this path, and where in the text the kept part begins."""
    start = found.start()
    last, below = _last_name(text, start, found.end())
    for short in (os.curdir, "~"):  # the last part of these may be the user's name
        name = os.path.basename(os.path.abspath(os.path.expanduser(short)))
        whole = re.compile(rf"{re.escape(name)}(?![\w-]|\.\w){_SLASH}?").match(text, last)
        if name and whole and _real(text[start : whole.end()]) == _real(short):
            return short, whole.end()
    if below is None:
        is_a_path = last > found.end() or len(found[0]) > 1
        return "", last if is_a_path else start
    # Without a folder, a program would be sought on the PATH, and a dash would start a flag.
    file = _PLAIN_NAME.match(text, last)
    path = _real(text[start : file.end() if file else last])
    is_program = os.path.isfile(path) and os.access(path, os.X_OK) and sys.platform != "win32"
    has_no_folder = below == last
    if text.startswith("-", below) or (has_no_folder and is_program):
        return os.curdir + os.sep, below
    return "", below


def without_folders(text: str) -> str:
    """A path inside the working folder becomes relative, and any other is cut to its last part."""
    parts = []
    done = 0
    for found in _START.finditer(text):
        if found.start() >= done:
            short, kept = _shortened(text, found)
            parts += [text[done : found.start()], short]
            done = kept
    parts.append(text[done:])
    return "".join(parts)


def _published(value: Any) -> Any:
    """The value itself if nothing in it changes, so that what it has cached is kept."""
    if isinstance(value, str):
        text = without_folders(value)
        return value if text == value else text
    if isinstance(value, list | tuple):
        items = [_published(item) for item in value]
        is_unchanged = all(new is old for new, old in zip(items, value, strict=True))
        return value if is_unchanged else type(value)(items)
    if isinstance(value, Mapping):
        pairs = list(value.items())
        changed = _published(pairs)
        return value if changed is pairs else dict(changed)
    if is_dataclass(value) and not isinstance(value, type):
        parts = {part.name: getattr(value, part.name) for part in fields(value)}
        changed = _published(parts)
        return value if changed is parts else replace(value, **changed)
    return value


def published(content: Content) -> Content:
    """`without_folders`, for every string in nested lists, mappings and dataclasses."""
    return _published(content)
