"""What each update must draw, and the faults that are seeded in it: one file for each.

Every such file exports `LAWS` and `FAULTS`, and `laws.py` collects them. The laws of the audit are
written anew from the paper, and share no arithmetic with either back end.
"""

__all__: list[str] = []
