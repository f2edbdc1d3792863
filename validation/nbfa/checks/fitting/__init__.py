"""The numbers that users read, each against a computation that shares nothing with its own."""

__all__: list[str] = []
