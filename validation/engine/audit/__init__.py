"""Statistics that compare draws with known laws, at any sample size."""

__all__: list[str] = []
