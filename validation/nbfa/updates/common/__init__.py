"""What the laws of the updates share: the states on which they are tested, and some arithmetic."""

__all__: list[str] = []
