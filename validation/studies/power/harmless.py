"""The reason, by a mutant's id, why it changes the law of no result.

An id holds a digest of its whole file. Once that file changes, its labels match no mutant and can
be deleted. Write a label from the code alone, before the run, and say here who or what wrote it.
"""

HARMLESS: dict[str, str] = {}
