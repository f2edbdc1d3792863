"""Whatever is tested, behind one protocol: our samplers, seeded faults and other people's code."""

__all__: list[str] = []
