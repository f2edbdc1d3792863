"""Selects checks, runs them, and reaches a verdict."""

__all__: list[str] = []
