"""The seeded faults that lie in no single update, and the catalogue of all of them."""

__all__: list[str] = []
