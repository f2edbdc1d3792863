"""What is saved in place of a request that holds the user's counts.

A chain's state gives the counts away too, so none of it is kept. The run is seeded, and so the same
counts and the same subject lead to the same request again.
"""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from ....runtime.errors import UsageError
from .lines import to_line
from .link import Command, Speaker

FORMAT = "nbfa replay"
FORMAT_VERSION = 1


def _checksum(content: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


@dataclass(frozen=True)
class Recipe:
    tool: str  # audit, compare, or model for a check of a user's own model
    data_sha256: str
    reading: Sequence[str]  # the flags with which the file was read
    options: Mapping[str, Any]  # all else that the tool needs to hold the conversation again
    request: int  # the id of the one on which the subject broke

    def to_line(self) -> bytes:
        content = asdict(self)
        heading = {"format": FORMAT, "format_version": FORMAT_VERSION}
        return to_line(heading | content | {"sha256": _checksum(content)})

    @classmethod
    def stored_in(cls, stored: Mapping[str, Any]) -> "Recipe":
        """An edited recipe would lead to another request, so it is refused."""
        version = stored.get("format_version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise UsageError("it is from a later release of nbfa; upgrade to open it")
        content = {name: stored.get(name) for name in cls.__dataclass_fields__}
        if version != FORMAT_VERSION or stored.get("sha256") != _checksum(content):
            raise UsageError("it is damaged, or was edited; run the command that saved it again")
        return cls(**content)  # type: ignore[arg-type]


class Reached(Exception):
    """The conversation has passed the request that was wanted."""


@dataclass(frozen=True)
class _Listener:
    speaker: Speaker
    last: int
    asked: dict[str, dict[str, Any]]

    def ask(self, request: dict[str, Any]) -> dict[str, Any]:
        if request["id"] > self.last:
            raise Reached
        self.asked[request["type"]] = request
        return self.speaker.ask(request)

    def close(self) -> str:
        return self.speaker.close()


@dataclass(frozen=True)
class CommandUpTo(Command):
    """Its conversation raises `Reached` once the request with the id `last` is answered."""

    last: int = 0
    asked: dict[str, dict[str, Any]] = field(default_factory=dict, compare=False)

    def __call__(self) -> Speaker:
        return _Listener(super().__call__(), self.last, self.asked)

    @property
    def requests(self) -> list[dict[str, Any]]:
        """The last of each type, in their order, as a run saves them."""
        ordered = sorted(self.asked.values(), key=lambda request: request["id"])
        if ordered[-1]["type"] == "counts":  # an earlier sweep was on other counts
            return [ordered[0], ordered[-1]]
        return ordered
