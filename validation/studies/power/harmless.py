"""The mutants of the published sample that change no result's law, each with the reason.

The labels are model-labelled, from the code alone.
"""

_TIE = "It turns < into ≤, or > into ≥, between continuous draws, which tie with probability 0."

HARMLESS = {
    "nbfa_fast/kernels/categorical.py:new_sums:1001f3": (
        "Only the lowest six bits of the address are used."
    ),
    "nbfa_fast/kernels/gammas.py:_try_large:128cef": (
        "A rejected trial is known by its sign alone, and the shape is 1 or more."
    ),
    "nbfa_fast/kernels/gammas.py:_try_large:e76c80": _TIE,
    "nbfa_fast/kernels/seats.py:scan_seats:b270bb": (
        "The slice gets longer, and its further entries are never read."
    ),
    "nbfa_fast/kernels/streams.py:fill_words:4e86ab": (
        "It draws spare random words that nothing reads. One may land past the end of a buffer."
    ),
    "nbfa_fast/parallel/walk.py::497fca": (
        "The size of a block decides only which random stream serves a cell."
    ),
    "nbfa_ref/common/forms.py:MixedMembership.draw:464d57": (
        "The two arrays of np.unique have one length, so the zip need not check it."
    ),
    "nbfa_ref/distributions.py:CRP.draw:7cbfb7": _TIE,
}
