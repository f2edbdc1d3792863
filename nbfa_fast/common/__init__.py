"""What the models share: the gamma process G, the factors Φ, η, and the handling of tokens."""

__all__: list[str] = []
