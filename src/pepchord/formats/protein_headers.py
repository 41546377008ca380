"""What the header of a FASTA entry says besides its accession: its gene, and whether it is a contaminant."""

import re

# The first of these that is found in a header gives its gene, so the symbols come before the mere numbers.
_GENES = tuple(
    re.compile(pattern)
    for pattern in (
        r"\sGN=(\S.*?)(?=\s+[A-Z]{2}=|\s*$)",  # UniProt, where a name may hold a space
        r"\sgene_symbol:(\S+)",  # Ensembl
        r"^\S*?ENS[A-Z]*[PT]\d\S*\|([^|\s]+)\|\d+\|?(?:\s|$)",  # GENCODE, which ends in gene|length
        r"\[gene=([^]]+)\]",  # RefSeq's translated coding sequences
        r"^\S+ (\S+) \[organism=[^]]*\] \[GeneID=",  # RefSeq's proteins from NCBI Datasets
        r"(?:\sGene_Symbol|\\GName)=([^\s;]+)",  # IPI, as in MaxQuant's contaminants; and PEFF
        r"\sgene:(\S+)",  # Ensembl, for a gene without a symbol
        r"\[locus_tag=([^]]+)\]",  # RefSeq, likewise
    )
)
# CON__ is MaxQuant's mark, contam_ FragPipe's, Cont_ that of the Hao group's library, and cRAP- DIA-NN's.
_CONTAMINANT = re.compile(
    r"(?:^|\|)(?:(?i:cont?|contam|contaminant)_|cRAP[-_\d]|CRAP[-_]|(?i:contam|contaminant)[-|]|#CONTAM#)"
    r"|(?i:[_|]contam(?:inant)?$)"
)
# UniProt's own name for a protein, such as CON_DROME, may look like a mark.
_UNIPROT_ENTRY_NAME = re.compile(r"(?:^|\|)(?:CONT?|CRAP)_[A-Z]{3}[A-Z0-9]{0,2}$")


def gene_of(accession: str, description: str) -> str | None:
    header = f"{accession} {description}"
    genes = (found[1] for pattern in _GENES if (found := pattern.search(header)))
    return next((gene for gene in genes if gene != "-"), None)


def is_contaminant_accession(accession: str) -> bool:
    """Whether it bears one of the usual marks, such as `CON__`, `contam_`, `Cont_` or `cRAP-`."""
    return _CONTAMINANT.search(_UNIPROT_ENTRY_NAME.sub("", accession)) is not None
