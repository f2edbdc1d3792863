"""What each update must draw: its law on a small example, and on a real chain."""

__all__: list[str] = []
