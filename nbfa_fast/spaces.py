"""A name without what cannot be seen in it."""

import unicodedata

__all__: list[str] = []

# Zero-width spaces, the soft hyphen and the marks of direction. The joiners go only from
# names in ASCII, as they change a word in Persian and the Indic scripts.
_UNSEEN = dict.fromkeys(
    [
        0xAD,
        0x61C,
        0x180E,
        0x200B,
        0x200E,
        0x200F,
        *range(0x202A, 0x202F),
        *range(0x2060, 0x206A),
        0xFEFF,
    ]
)
_JOINERS = dict.fromkeys([0x200C, 0x200D, 0xFE0E, 0xFE0F])


def clean_name(cell: str) -> str:
    """macOS stores an accent as a character of its own, which must not make another name."""
    return unicodedata.normalize("NFC", cell.strip())


def as_seen(name: str) -> str:
    if not name.isascii():
        name = clean_name(name.translate(_UNSEEN))
        plain = name.translate(_JOINERS)
        name = plain if plain.isascii() else name
    return " ".join(name.split())
