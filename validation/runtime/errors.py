"""The error of a command that was used wrongly."""


class UsageError(ValueError):
    """Bad usage or input. The message is one line and names the cause."""
