"""The reason, by a mutant's id, why it changes the law of no result.

An id holds a digest of its whole file. Once that file changes, its labels match no mutant and can
be deleted. Write a label from the code alone, before the run, and say here who or what wrote it.
"""

# Model-labelled, for the sample at seed 0.
HARMLESS = {
    "nbfa_fast/kernels/arrays.py:add_crt:9f3920e3408b": "Both branches draw the same law.",
    "nbfa_fast/kernels/categorical.py:aligned_rows:2d3cf76a9a3a": (
        "The rows lose their alignment, which no load needs, and stay within their room."
    ),
    "nbfa_fast/kernels/categorical.py:aligned_rows:f31b5d2179dd": (
        "The rows lose their alignment, which no load needs, and stay within their room."
    ),
    "nbfa_fast/kernels/draws.py:_tables_of_run:e3d15014131e": (
        "A continuous draw equals the bound with probability 0."
    ),
    "nbfa_fast/kernels/draws.py:crt:1a294a7f3357": "A run of any length is drawn exactly.",
    "nbfa_fast/kernels/gliding.py:glide:ba71185794b1": (
        "A continuous draw equals the bound with probability 0."
    ),
    "nbfa_fast/kernels/rough.py::2d584e639d8a": (
        "Fewer entries are dropped, and the bound on the rounding still holds."
    ),
    "nbfa_fast/kernels/sample_tables.py:new_tables:79e24887fa01": "A buffer grows.",
    "nbfa_fast/kernels/scores.py:score_sample:23d7f309b454": (
        "The burn-in is at most one round longer, and the chain keeps its posterior."
    ),
    "nbfa_fast/kernels/scores.py:score_sample:6f552b8b5a29": (
        "In a round without short sweeps, a score has the weight 1 on both sides of the floor."
    ),
    "nbfa_fast/kernels/scores.py:score_sample:cd83193b5ac9": (
        "A round gets fewer short sweeps, and the chain keeps its posterior."
    ),
}
