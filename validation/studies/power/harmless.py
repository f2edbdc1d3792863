"""The mutants of the published sample that change no result's law, each with the reason.

The labels are model-labelled, from the code alone and before the gate ran on the sample.
"""

HARMLESS: dict[str, str] = {}
