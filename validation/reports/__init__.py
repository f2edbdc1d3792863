"""What a run leaves for people and for programs to read."""

__all__: list[str] = []
