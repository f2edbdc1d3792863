"""Lets the checks of one family do the common part of their work once.

A shared result is drawn from streams that are named after the family. So a check finds the same
whether it runs alone or in company.
"""

from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

Result = TypeVar("Result")


@dataclass(frozen=True)
class Company:
    """The checks that one process runs in a row, at one level and seed."""

    ids: Collection[str] = ()
    _results: dict[Hashable, Any] = field(default_factory=dict, repr=False)

    def once(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        if key not in self._results:
            self._results[key] = compute()
        return self._results[key]
