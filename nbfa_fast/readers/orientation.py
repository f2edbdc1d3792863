"""Which way a matrix lies, from the names on its two sides."""

import re
from collections.abc import Sequence
from string import ascii_uppercase

from ..labels import Labels, as_names, quoted
from .names import COVARIATE, SAMPLE, kind_of_ids, mostly, noun_in, spread, tallies_among, words_in
from .request import Request

_SYMBOL = r"[A-Z][A-Za-z0-9]{1,9}([-.]\w{1,4})?"
_LATIN_NAME = r"[A-Z][a-z]+[ _.][a-z]+(a|e|i|is|ur|us|um|ens|ans|es|or|x|sp+\.?)([ _.].*)?"
_LIKE_SAMPLES = (
    r"(?i)[sd]\W?_?\d+|(sample|site|doc|cell)([\W_].*|[a-z])"
    r"|\d{4}-\d\d-\d\d.*|.*\.(txt|html?|pdf|xml|docx?)"  # days and files
    r"|(.*[\W\d_])?(rep|ctrl|control|(un)?treated|wt|ko)([\W\d_].*)?"
)
_ACCESSION = r"[A-Z]+:?\d{5,}.*|[0-9a-f]{32}|(\w+-)?(miR|mir|let)-.*"
_CODE = r"(?i)(?![VXF]_?\d+$).*[\d.].*"  # but R's V1 and X1 are any columns
_WORD_OR_SYMBOL = r"[^\W\d_][^\dA-Z]*|[A-Z]{2,}\d?\d?[A-Z]?\d?|[VvXxFf]_?\d+"
_WORD = r"[^\W\dA-Z_]+"
_SEVERAL = 10  # fewer words in a header may well be tissues or treatments
_MANY = 30  # so many different words or stems are a vocabulary, and no list of labels
_TALL = 200  # few studies have so many samples, and ten times as many as covariates

Beside = Sequence[tuple[str, Labels]]  # the heading and the cells of each column of text


def _looks_like(names: Labels) -> str | None:
    """Weaker than `kind_of_ids`: it may raise or still a doubt, but turns no table."""
    some = spread(names)
    if mostly(_LIKE_SAMPLES, some):
        return SAMPLE
    # Genes' symbols differ in their letters, where samples' codes differ in their numbers.
    stems = {re.split(r"[\W\d_]", name)[0] for name in some} - set(ascii_uppercase)
    varied = len(stems) >= max(3, min(_MANY, 0.7 * len(some)))
    coded = 4 * sum(not name.isalpha() for name in some) >= len(some) or mostly("[A-Z]{3,}", some)
    are_symbols = varied and coded and mostly(_SYMBOL, some)
    are_words = len(some) >= _MANY and mostly(_WORD, some)
    if (
        are_symbols
        or are_words
        or mostly(rf"{_LATIN_NAME}|([gw]|sp)\W?_?\d+|(?i:gene|word)_?[A-Z]", some)
    ):
        return COVARIATE
    return None


def _are_counted_off(names: Labels, stem: str = r"\D*") -> bool:
    return any(
        all(re.fullmatch(rf"{stem}0{{0,3}}{i}", name) for i, name in enumerate(names[:9], first))
        for first in (0, 1)
    )


def _are_named_after(corner: str, rows: Labels) -> bool:
    """As note-01 is after `note`, and ch3 after `chapter`."""
    word = "".join(words_in(corner)[:1])
    stems = "|".join(word[:length] for length in range(1, min(len(word), 30) + 1))
    return mostly(rf"(?i)({stems})[\W_]?\d+", rows)


def _are_words(columns: Labels) -> bool:
    return len(columns) >= _SEVERAL and mostly(_WORD, columns)


def _proofs(corner: str, rows: Labels, columns: Labels, beside: Beside) -> dict[str, str]:
    """What the rows are shown to be, with the reason."""
    found = {}
    if kind := COVARIATE if tallies_among(columns) else kind_of_ids(columns):
        other = SAMPLE if kind == COVARIATE else COVARIATE
        found[other] = f"the columns have names such as {quoted(columns[0])}"
    if kind := kind_of_ids(rows):
        found[kind] = f"the rows have names such as {quoted(rows[0])}"
    if tallies := tallies_among(rows):
        found[COVARIATE] = f"the rows include the tally {quoted(rows[tallies[0]])}"
    if noun := noun_in(corner):
        found.setdefault(noun, f"the rows are headed {quoted(corner)}")
    words = {word for heading, _ in beside for word in words_in(heading)}
    if words & {"taxonomy", "consensus"} or len(words & {"kingdom", "phylum", "genus"}) > 1:
        found.setdefault(COVARIATE, "the rows have a taxonomy")
    if words >= {"start", "end"}:
        found.setdefault(COVARIATE, "the rows have places on chromosomes")
    for heading, cells in beside:
        is_varied = 10 * len(set(cells)) > len(cells) and len(set(cells)) > 1
        if is_varied and (kind_of_ids(cells) == COVARIATE or words_in(heading)[:1] == ["gene"]):
            found.setdefault(COVARIATE, f"the rows have names such as {quoted(cells[0])}")
    return found


def _doubt(corner: str, rows: Labels, columns: Labels) -> str | None:
    """Why rows that nothing shows to be covariates may be so all the same."""
    if kind_of_ids(rows) == SAMPLE or kind_of_ids(columns) == COVARIATE:
        return None
    row_look = _looks_like(rows)
    column_look = _looks_like(columns)
    of_samples = noun_in(corner) == SAMPLE  # which may also head the names to its right
    if row_look == COVARIATE and (len(rows) >= _TALL or not of_samples):
        return f"the rows have names such as {quoted(rows[0])}"
    if of_samples or row_look == SAMPLE or column_look == COVARIATE:
        return None
    # Samples without names of their own are counted off, as r1, r2, r3.
    counted_off = _are_counted_off(rows)
    is_tall = len(rows) >= max(_TALL, 10 * len(columns))
    if _are_counted_off(columns, ""):
        like_samples = False
    elif counted_off:
        like_samples = is_tall and not mostly(_WORD_OR_SYMBOL, columns)
    else:
        like_samples = mostly(_CODE, columns)
    if column_look == SAMPLE or like_samples:
        return f"the columns have names such as {quoted(columns[0])}"
    has_codes = mostly(_CODE, columns) and not _are_counted_off(columns)
    is_plain = _are_words(columns) or (_are_named_after(corner, rows) and not has_codes)
    if noun_in(corner) is None and not is_plain:
        return f"the rows are headed {quoted(corner)}"
    if mostly(_ACCESSION, rows):
        return f"the rows have names such as {quoted(rows[0])}"
    if is_tall and not counted_off:
        return f"there are {len(rows):,} rows to a few columns"
    return None


def samples_in_rows(
    corner: str, rows: Labels | None, columns: Labels | None, request: Request, beside: Beside = ()
) -> bool:
    """As far as the file shows. If it leaves doubt, and the user has not said, this asks."""
    rows = as_names([]) if rows is None else rows
    columns = as_names([]) if columns is None else columns
    proofs = _proofs(corner, rows, columns, beside)
    if request.transpose or request.samples_in:
        return COVARIATE not in proofs
    if COVARIATE not in proofs:
        doubt = _doubt(corner, rows, columns)
    elif SAMPLE in proofs:
        doubt = f"{proofs[COVARIATE]}, though {proofs[SAMPLE]}"
    elif _looks_like(rows) == SAMPLE and _looks_like(columns) != SAMPLE:
        doubt = f"{proofs[COVARIATE]}, though the first is called {quoted(rows[0])}"
    else:
        request.notes.append(f"the samples are the columns, as {proofs[COVARIATE]}")
        return False
    if doubt:
        request.questions.append(
            f"the samples may be the columns, as {doubt}; "
            "give --transpose if they are, or else --samples-in rows"
        )
    return not doubt
