"""Names that look the same are the same name."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable

from ..dataset import Labels, as_names
from .request import Request

# Zero-width spaces, the soft hyphen and the marks of direction. The joiners U+200C and U+200D are
# not among them, as they change a word in Persian and the Indic scripts.
_UNSEEN = dict.fromkeys(
    [0xAD, 0x180E, 0x200B, 0x200E, 0x200F, *range(0x202A, 0x202F), *range(0x2060, 0x206A), 0xFEFF]
)


def clean_name(cell: str) -> str:
    """macOS stores an accent as a character of its own, which must not make another name."""
    return unicodedata.normalize("NFC", cell.strip())


def as_seen(name: str) -> str:
    return " ".join((name if name.isascii() else clean_name(name.translate(_UNSEEN))).split())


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
