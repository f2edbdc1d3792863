"""A seeded fault: an edit of a back end, and what the gate should say of it.

A fault is filed by the code that it breaks: with its update in `updates`, or else in `faults`.
"""

from dataclasses import dataclass

from .mutation import Edit

# The kind of an edit that provably keeps the posterior, so that the gate must pass it.
CONTROL = "control"


@dataclass(frozen=True)
class Fault:
    # Whose checks run on it: model/sampler/backend, or family/backend as in kernel/fast.
    place: str
    name: str
    kind: str
    culprits: tuple[str, ...]  # the updates or distributions that run the faulty line
    edit: Edit

    @property
    def id(self) -> str:
        return f"{self.place}/{self.name}"

    @property
    def in_sampler(self) -> bool:
        return self.place.count("/") == 2
