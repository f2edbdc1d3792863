"""Each update against its conditional law, on a real chain. docs/audit.md has the method.

The laws here are written anew from the paper, and share no arithmetic with either back end.
"""

__all__: list[str] = []
