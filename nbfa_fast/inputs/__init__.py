"""Turns a matrix, a data frame or AnnData into a checked `Dataset`."""

__all__: list[str] = []
