"""Tests of samplers, with their error control. Nothing here knows of NBFA."""

__all__: list[str] = []
