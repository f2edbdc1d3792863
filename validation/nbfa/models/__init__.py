"""The gate's own forward model, in bulk. It shares no draw with either back end."""

__all__: list[str] = []
