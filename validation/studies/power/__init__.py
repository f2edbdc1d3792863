"""What the gate can catch: seeded faults, power curves and false alarms (docs/power.md)."""

__all__: list[str] = []
