"""Each update against its conditional law, on a real chain. docs/audit.md has the method."""

__all__: list[str] = []
