"""A name without what cannot be seen in it."""

import unicodedata

__all__: list[str] = []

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
