"""The checks of the gate. docs/checks.md says what each proves, and what it cannot."""

__all__: list[str] = []
