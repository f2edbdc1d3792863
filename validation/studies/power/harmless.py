"""The reason, by a mutant's id, why it changes the law of no result.

An id holds a digest of its whole file. Once that file changes, its labels match no mutant and can
be deleted. Write a label from the code alone, before the run, and say here who or what wrote it.
"""

# Model-labelled, for the sample at seed 0.
HARMLESS = {
    "nbfa_fast/distributions.py:_log_cycles:9c1d00670ba4": (
        "The entries that it changes are masked."
    ),
    "nbfa_fast/fitting/settings.py:Settings:b32712be12e6": (
        "Another default seed gives other draws of the same law."
    ),
    "nbfa_fast/kernels/dealing.py:_deal_queue:bce0a0f80a4d": (
        "It changes only a hint to the cache."
    ),
    "nbfa_fast/kernels/dealing.py:_deal_queue:fe544e721499": ("_ROW is 0."),
    "nbfa_fast/kernels/elementary.py::ef8022796a06": (
        "The mantissa's range moves a little, and the series is still accurate there."
    ),
    "nbfa_fast/kernels/elementary.py:exp:d3beaddb1e60": ("At the bound both branches give 0."),
    "nbfa_fast/kernels/laws.py:_logarithmic:8cb85d56d833": (
        "Both branches are accurate near the threshold."
    ),
    "nbfa_fast/kernels/leading.py:_deal:e4f6f70f1821": ("The sum that follows has 64 bits."),
    "nbfa_fast/kernels/rough.py::b00343826f39": (
        "Fewer entries are dropped, and the bound on the rounding still holds."
    ),
    "nbfa_fast/kernels/seats.py:_scan_until_full:30dce617f95e": (
        "It changes only a hint to the cache."
    ),
    "nbfa_fast/kernels/seats.py:_scan_until_full:32b5d8cb91d3": (
        "A continuous draw equals the bound with probability 0."
    ),
    "nbfa_fast/parallel/blocks.py:row_blocks:efce8c9e80ae": (
        "The blocks change size, and still cover every row once."
    ),
    "nbfa_fast/parallel/bulk.py:rough_copy:48300069aecb": (
        "NumPy infers the length of any axis that is negative."
    ),
    "nbfa_ref/precision.py:lifted:c785501f8de9": (
        "The weights are scaled alike, so their ratios stay."
    ),
}
