"""Samplers side by side on the same data (docs/compare.md)."""

__all__: list[str] = []
