"""Names that look the same are the same name."""

from collections import defaultdict
from collections.abc import Iterable

from ..dataset import Labels, as_names
from ..spaces import as_seen
from .request import Request


def spelt_one_way(names: Iterable[str], request: Request) -> Labels:
    """A name with one spelling keeps it, so that it still joins to the user's own table."""
    names = list(names)
    seen = list(map(as_seen, names))
    if seen == names:
        return as_names(names)
    spellings: dict[str, dict[str, None]] = defaultdict(dict)
    for name, look in zip(names, seen, strict=True):
        spellings[look][name] = None
    if merged := [[*ways] for ways in spellings.values() if len(ways) > 1]:
        first, second = (ascii(name[:40]) for name in merged[0][:2])
        request.notes.append(
            f"names that differ only in what cannot be seen are one name: {first} and {second}"
            + f", and {len(merged) - 1:,} more" * (len(merged) > 1)
        )
    chosen = {look: look if look in ways else next(iter(ways)) for look, ways in spellings.items()}
    return as_names(chosen[look] for look in seen)
