"""What a column's heading says about it."""

import re

SAMPLE, COVARIATE, COUNT = "sample", "covariate", "count"

_ROLES = {
    SAMPLE: "sample document doc cell barcode row i user site library text",
    COVARIATE: "covariate word term token feature gene column col j item otu species variable",
    COUNT: "count n freq frequency value x umi read abundance",
}
_IDENTIFIERS = {"", "id", "index", "name", "unnamed", "rowname", "no", "number", "x"}
_IDENTIFIERS |= {"rownames", "entrezid", "entrezgene", "pmid", "taxid", "patient", "subject"}
_TOTALS = re.compile(
    r"(grand |row |column )?(totals?|sums?|all|summe|gesamt(ergebnis)?|total_counts)?:?", re.I
)


def _letters(heading: str) -> str:
    return re.sub(r"[\W\d_]", "", heading.lower())


def role_of(heading: str) -> str | None:
    """In a long table."""
    word = re.sub(r"(?<=.)(id|name|s)$", "", _letters(heading))
    words = {word, _letters(heading)}
    return next((role for role, known in _ROLES.items() if words & set(known.split())), None)


def heads_names(heading: str) -> bool:
    """Whether it is usual above the names of the rows."""
    if re.search(r"\d", heading) and not heading.startswith(("Unnamed", "...")):
        return False  # such as doc1, which is a name itself
    identifier = _letters(heading) in _IDENTIFIERS or re.search(
        r"(?i:[ _.]id)$|[a-z]I[Dd]$", heading
    )
    return bool(identifier) or role_of(heading) in (SAMPLE, COVARIATE)


def heads_ids(heading: str) -> bool:
    """Fewer than `heads_names`: a second column is more often a covariate."""
    return bool(re.fullmatch(r"(?i:index|unnamed: \d+|(.*[ _.])?id)", heading))


def heads_total(heading: str) -> bool:
    return bool(_TOTALS.fullmatch(heading))
