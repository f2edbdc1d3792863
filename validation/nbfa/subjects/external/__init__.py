"""Other people's samplers, through the protocol of docs/your-sampler.md."""

__all__: list[str] = []
