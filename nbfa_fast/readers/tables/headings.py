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

# The patterns below are of a heading in lower case, with only its letters and digits.
_GENE = "(gene|tx|transcript|exon|exonic|feature|peak|probe|sgrna|guide|otu|asv|zotu|taxon|ensembl)"
# Terms of the trade, which head no counts in any table.
_ANNOTATION = re.compile(
    rf"({_GENE}|effective|eff|cds|seq|sequence|union|merged|coding|chrom|chr|chromosome)+"
    r"(length|len|size|width|start|end|stop|chr|strand|biotype|type|name|symbol|description)s?(bp)?"
    r"|entrez\w+|(ncbi|hgnc|mgi)(gene)?(id|symbol)|(ncbi)?tax(on|onomy)?id|numotus|seqnames"
    r"|gc(content|percent|pct)|length(bp|kb)|(start|end|stop)(position|pos|bp)|distancetotss"
    r"|log2?f(old)?c(hange)?|lfcse|padj|[pq]value|basemean|lib(rary)?size|(size|norm)factors?"
    r"|n(count|feature)(rna|adt|hto|sct|atac)|ngenes(bycounts)?|percentmt|pctcounts\w+"
    r"|exon(number|count)|n(um)?exons|seuratclusters|consensuslineage|confidence(score|value)"
)
_LINEAGE, _RANK = "taxonomy|(consensus)?lineage|taxon|classification", "kingdom|phylum|genus"
_CHROMOSOME = "chr|chrom|chromosome|seqnames|chromosomename|genechr"
_PLACE = "start|end|stop|pos|position"
_LENGTH = "length|len|width|bp|basepairs"
# Plain words, which describe a gene only in a table whose rows are genes.
_OF_A_GENE = re.compile(
    f"{_LENGTH}|gc|{_CHROMOSOME}|strand|symbol|biotype|description|entrez|tss|{_GENE}id|confidence"
)
_OF_A_TAXON = re.compile(f"{_LINEAGE}|{_RANK}|class|order|family|species")
_MAY_DESCRIBE_A_GENE = re.compile(
    f"{_LENGTH}|gc|{_CHROMOSOME}|strand|{_PLACE}|size|score|rank|mean|average|avg|median|sd|fdr"
    "|pval|copies|exons|detected|prevalence|spread"
)
_CLASS = re.compile(
    "(class|cluster|topic|group|batch)?(label|class|target|category|cluster)(id|no)?"
    "|batch|group|replicate|rep|leiden|louvain"
)
_MEASURE = re.compile(
    "year|month|week|day|date|time|timepoint|age|sex|gender|weight|height|bmi|depth|dose|ph|temp"
    "|temperature|latitude|longitude|elevation|altitude|plot|quadrat|transect|block|plate|lane|run|site|subject"
    "|patient|donor|visit|treatment|condition|rating|stars|n(words|tokens|reads|umis?|counts)"
    "|(word|token|read)count|ngene"
)
_GENE_HEADING = re.compile(rf"{_GENE}+(id|name|symbol)?s?|(gene)?symbol|entrez\w*|targetid")
_GENE_NAME = re.compile(
    r"ENS[A-Z]*[GT]\d{6}|FBgn\d|WBGene\d|AT[1-5]G\d{5}|[NX][MR]_\d{5}|(ASV|Z?OTU|Z?[Oo]tu)_?\d"
)


def _squeezed(heading: str) -> str:
    """The digits stay, as day1 and group2 are names of samples."""
    return re.sub(r"[\W_]", "", heading.lower())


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
    return bool(re.fullmatch(r"(?i:index|unnamed: \d+|(.*[ _.])?id)|.*[a-z]ID", heading))


def heads_total(heading: str) -> bool:
    return bool(_TOTALS.fullmatch(heading))


def heads_genes(heading: str, first_name: str) -> bool:
    """Whether the rows are genes or taxa, by the heading of their names or by the first name."""
    return bool(_GENE_HEADING.fullmatch(_squeezed(heading)) or _GENE_NAME.match(first_name))


def heads_annotation(heading: str) -> bool:
    return bool(_ANNOTATION.fullmatch(_squeezed(heading)))


def heads_alignments(heading: str) -> bool:
    return bool(re.search(r"\.(bam|sam|cram)\W?$", heading))


def head_a_taxonomy(first_cells: dict[str, str]) -> bool:
    """By heading. The genus of a host, or the lineage of a cell, describes a sample."""
    cells = {_squeezed(heading): cell for heading, cell in first_cells.items()}
    ranks = sum(bool(re.fullmatch(_RANK, word)) for word in cells)
    paths = any(re.fullmatch(_LINEAGE, w) and re.search("[;|]|__", c) for w, c in cells.items())
    return ranks > 1 or paths or not cells.keys().isdisjoint(("taxonomy", "consensuslineage"))


def heads_a_place(heading: str) -> bool:
    return bool(re.fullmatch(f"{_CHROMOSOME}|(chrom|chr)?({_PLACE})", _squeezed(heading)))


def are_placed(headings: list[str]) -> bool:
    """Whether they give each row a chromosome and a place on it."""
    words = list(map(_squeezed, headings))
    chromosome = any(re.fullmatch(_CHROMOSOME, word) for word in words)
    return chromosome and any(re.search(f"{_PLACE}|^strand$", word) for word in words)


def describes_a_gene(heading: str, *, placed: bool) -> bool:
    """Unless the rows are `placed`, start and end may be times of sampling."""
    word = _squeezed(heading)
    return bool(_OF_A_GENE.fullmatch(word) or (placed and re.fullmatch(_PLACE, word)))


def describes_a_taxon(heading: str) -> bool:
    return bool(_OF_A_TAXON.fullmatch(_squeezed(heading)))


def words_in(heading: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", heading).lower())


def _has_word(pattern: re.Pattern[str], heading: str, shared: set[str]) -> bool:
    """As in depth_m. A word that other headings share, or a digit, marks a sample's name."""
    compound = not re.search(r"\d|[a-z] [a-z]", heading, re.IGNORECASE)
    words = set(words_in(heading)) - shared if compound else ()
    return any(map(pattern.fullmatch, (_squeezed(heading), *words)))


def may_describe_a_gene(heading: str, shared: set[str]) -> bool:
    """`shared` are the words of the heading that others have too."""
    length = any(re.fullmatch(_LENGTH, word) for word in set(words_in(heading)) - shared)
    return length or _has_word(_MAY_DESCRIBE_A_GENE, heading, shared)


def may_head_a_measure(heading: str, shared: set[str]) -> bool:
    return _has_word(_MEASURE, heading, shared)


def may_head_classes(heading: str) -> bool:
    return bool(_CLASS.fullmatch(_squeezed(heading)))


def may_head_a_total(heading: str) -> bool:
    return not {"total", "totals", "sum", "abundance"}.isdisjoint(words_in(heading))
