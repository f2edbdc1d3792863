"""The small samplers that `nbfa starter` copies."""

__all__: list[str] = []
