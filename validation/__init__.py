"""Everything that judges the samplers, and the `nbfa` command."""

__all__: list[str] = []
