"""This paper's models and samplers, as a client of the engine."""

__all__: list[str] = []
