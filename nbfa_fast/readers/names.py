"""What a heading or a list of names says about the things that it names."""

import re
from collections.abc import Sequence

import numpy as np

from ..labels import Labels, as_names, listed
from ..spaces import as_seen
from .request import Request

SAMPLE = "sample"
COVARIATE = "covariate"
COUNT = "count"
ID = "id"

# docs/formats.md lists these words.
_NOUNS = {
    SAMPLE: "sample|cell|barcode|spot|library|doc|document|text|site|plot|station|patient|subject"
    "|user|author|title|customer|donor",
    COVARIATE: "covariate|feature|gene|symbol|ensembl|entrez|transcript|peak|sgrna|guide|mutation"
    "|otu|asv|taxon|taxa|taxonomy|species|word|term|token",
    COUNT: "count|n|freq|frequency|value|umi|read|abundance",
}
_ID = "id|name|index|no|number"
# Accessions and other ids that only one kind of thing has.
_IDS = {
    SAMPLE: r"(.*[^A-Z])?[ACGT]{12,18}([^A-Z].*)?|[ACGT]{4,}-\d+"
    r"|(.*[\W_])?(GSM|[SED]R[RXS]|SAM[NED]A?)\d{4}.*|(TCGA|GTEX)[-.].*|.*\.(bam|sam|cram)",
    COVARIATE: r"(ENS[A-Z]*[GT]|FB(gn|tr)|WBGene|AT[1-5CM]G|[NX][MR]_)\d{5}.*|[ACGT]{60,}"
    r"|Y[A-P][LR]\d{3}[CW](-[A-Z])?"
    r"|(\w:)?[ACGTN]*\[[ACGT]+>[ACGT]+\][ACGTN]*|[ACGT]+>[ACGT]+([\W_].*)?|\d:(Del|Ins):.*"
    r"|(chr\w+[:_-]|\w+:)\d+[_-]\d+|(.*[;|] ?)?[dkpcofgs]__.*|(Bacteria|Archaea|Eukaryota)[;|].*",
}
# HTSeq's, whose underscores R turns into X__, and STAR's.
_HTSEQ = ("no_feature", "ambiguous", "too_low_aQual", "not_aligned", "alignment_not_unique")
HTSEQ_TALLIES = tuple(f"__{name}" for name in _HTSEQ)
STAR_TALLIES = ("N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous")
_TALLIES = {*HTSEQ_TALLIES, *(f"X{name}" for name in HTSEQ_TALLIES), *STAR_TALLIES}


def words_in(heading: str) -> list[str]:
    """In lower case: gene and id of gene_id, GeneID or gene.id."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())


def role_of(heading: str) -> str | None:
    """Of a heading such as `cell`, `Geneid` or `counts`. ID if it says only that names follow."""
    squeezed = "".join(words_in(heading))
    for role, nouns in _NOUNS.items():
        if re.fullmatch(rf"({nouns})s?(({_ID})s?)?", squeezed):
            return role
    # The last three are what R and pandas call a column that had no heading.
    is_id = re.fullmatch(rf"(row)?({_ID})s?|[a-z]?|unnamed0", squeezed) or heading == "...1"
    return ID if is_id else None


def noun_in(heading: str) -> str | None:
    """The same of a longer heading, such as `Mutation Types` or `ensembl_gene_id`."""
    words = words_in(heading)
    if any(map(str.isdigit, words)):
        return role_of(heading)
    roles = set(map(role_of, words)) & {SAMPLE, COVARIATE}
    return role_of(heading) or (roles.pop() if len(roles) == 1 else None)


def spread(names: Sequence[str] | Labels, most: int = 200) -> list[str]:
    """Some of the names, from all over the list."""
    return list(names[:: 1 + len(names) // most])


def mostly(pattern: str, names: Sequence[str] | Labels) -> bool:
    some = spread(names)
    return 2 * sum(bool(re.fullmatch(pattern, name[:200])) for name in some) > len(some)


def kind_of_ids(names: Sequence[str] | Labels) -> str | None:
    """SAMPLE or COVARIATE, if most are ids of that kind, or numbered as cell_1 or OTU7."""
    for kind, ids in _IDS.items():
        if mostly(rf"{ids}|(?i:z?({_NOUNS[kind]})[\W_]?\d.*)", names):
            return kind
    return None


def is_tally(name: str) -> bool:
    return name in _TALLIES


def tallies_among(names: Labels) -> list[int]:
    """The places of an aligner's counts of the reads that it gave to no gene."""
    found = [i for i, name in enumerate(names) if name in _TALLIES]
    # Old releases of HTSeq wrote plain words, so only their run at the end shows them.
    for size in (5, 4, 3):
        if tuple(names[-size:]) == _HTSEQ[:size]:
            return [*found, *range(len(names) - size, len(names))]
    return found


def without_tallies(names: Labels, request: Request) -> np.ndarray:
    """(names,) whether each stays. It notes those that do not."""
    stays = np.ones(len(names), bool)
    stays[[i for i in tallies_among(names) if names[i] not in request.keep]] = False
    if not stays.all():
        request.notes.append(f"skipped the aligner's tallies: {listed(names[~stays])}")
    return stays


def spelt_one_way(names: Labels, request: Request) -> Labels:
    """A name with one spelling keeps it, so that it still joins to the user's own table."""
    looks = list(map(as_seen, names))
    if looks == list(names):
        return names
    chosen: dict[str, str] = {}
    for name, look in zip(names, looks, strict=True):
        if look not in chosen or name == look:
            chosen[look] = name
    spelt = as_names(chosen[look] for look in looks)
    changed = np.flatnonzero(spelt != names)
    if changed.size:
        pair = f"{names[changed[0]][:40]!a} and {spelt[changed[0]][:40]!a}"
        request.notes.append(f"names that differ only in what cannot be seen are one name: {pair}")
    return spelt
