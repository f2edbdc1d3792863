"""A whole run from a file to its results: what `nbfa fit` and `nbfa transform` call."""

__all__: list[str] = []
