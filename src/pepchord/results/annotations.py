"""The columns that peptides, proteins and sites get from the FASTA file, and the counts for each sample."""

from collections.abc import Mapping
from dataclasses import replace

from pepchord.results.declarations import NUMBER, TEXT, TEXTS, TRUTH, WHOLE, Column, Table

_OF_PROTEINS = {
    "genes": Column(TEXTS, "The genes that the FASTA headers of its proteins name."),
    "is_contaminant": Column(TRUTH, "Whether any of its proteins is a contaminant."),
}
_ANNOTATIONS = {
    "peptides": _OF_PROTEINS,
    "proteins": {
        **_OF_PROTEINS,
        "coverage": Column(NUMBER, "The share of the first protein's residues that lie in accepted matches."),
    },
    "sites": {
        "is_shared": Column(
            TRUTH,
            "Whether its peptide also lies in another protein or place, where the site then has a row too.",
        ),
        **_OF_PROTEINS,
        "sequence_window": Column(
            TEXT, "The site with seven residues on each side, and _ beyond the ends of the protein."
        ),
    },
}
_BY_SAMPLE = {
    "matches_*": Column(
        WHOLE,
        "How many accepted matches the group has in the runs of this sample. The samples of one plex share their runs, "
        "so this is no amount.",
    ),
    "peptides_*": Column(WHOLE, "How many distinct sequences those matches have in the runs of this sample."),
}


def annotated(tables: Mapping[str, Table]) -> dict[str, Table]:
    """The declarations, by name, with those columns added."""
    tables = {name: table.with_columns(_ANNOTATIONS.get(name, {})) for name, table in tables.items()}
    return tables | {
        "proteins": replace(tables["proteins"], optional={**tables["proteins"].optional, **_BY_SAMPLE})
    }
