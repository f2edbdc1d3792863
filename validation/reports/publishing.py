"""The one way by which a report reaches the disk."""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from ..runtime.files import write_text
from ..runtime.paths import published
from .ownership import require_ours

Content = TypeVar("Content")


def publish(folder: Path, content: Content, render: Callable[[Content], Mapping[str, str]]) -> None:
    """Writes the texts that `render` gives by name, and replaces none of the user's own files.

    The paths are cut before the rendering, because each format escapes them in its own way.
    """
    texts = render(published(content))
    require_ours(folder / name for name in texts)
    for name, text in texts.items():
        write_text(folder / name, text)


def save_requests(requests: bytes, name: str, folder: Path, flags: Sequence[str]) -> list[str]:
    """Returns the words of the command that replays them. `flags` name the subject and the data."""
    safe_name = re.sub(r"[^a-z0-9]+", "-", name)
    file = f"request-{safe_name}.jsonl"
    publish(folder, requests, lambda lines: {file: lines.decode()})
    return ["nbfa", "replay", *flags, "--", str(folder / file)]
