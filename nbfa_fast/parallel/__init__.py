"""Blocks of work, the threads that share them, and draws of whole arrays."""

__all__: list[str] = []
