"""The compiled loops. They take arrays and an explicit generator, and check no bounds."""

__all__: list[str] = []
