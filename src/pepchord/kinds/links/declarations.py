"""What a search for cross-links writes: a table for each of three levels, and three more columns in psms.tsv."""

from pepchord.results.declarations import NUMBER, TEXT, TEXTS, TRUTH, WHOLE, WHOLES, Column, Table, error_rate
from pepchord.results.identifications import BEST_MATCH, ENTRAPMENT, PSMS


def _for_both_ends(**columns: Column) -> dict[str, Column]:
    """Each column twice, as `peptide_a` and `peptide_b`. In a meaning, {} stands for a or b."""
    return {
        f"{name}_{end}": column._replace(meaning=column.meaning.format(end))
        for name, column in columns.items()
        for end in "ab"
    }


PSM_COLUMNS = {
    "mass_shift_da": Column(NUMBER, "For a cross-link, the mass of the linker and the other peptide."),
    "shift_position": Column(WHOLE, "For a cross-link, the linked residue of this peptide, from 1."),
    "link_type": Column(
        TEXT,
        "Linear, mono-link, loop-link or cross-link. A cross-link's row and q-value are those of peptide a alone.",
    ),
}

_PROTEINS = _for_both_ends(proteins=Column(TEXTS, "The proteins that hold peptide {}."))
_RESIDUES = _PROTEINS | _for_both_ends(
    residues=Column(
        WHOLES,
        "The linked residue of peptide {} in each protein, from 1. One that holds it twice is listed twice.",
    )
)
_ERROR_RATES = {
    **_for_both_ends(is_decoy=Column(TRUTH, "Whether peptide {} is a decoy.")),
    "is_decoy": Column(TRUTH, "Whether either peptide is a decoy."),
    "fdr_class": Column(TEXT, "Whether the link is within one protein (or two copies of it) or between two."),
    "score": Column(NUMBER, "The ranking of the links. Higher is better."),
    "q_value": error_rate(
        "The lowest false discovery rate, in its class and table, at which it is accepted."
    ),
}
_BEST_LINK = {
    "matches": Column(WHOLE, "How many matches show it."),
    **BEST_MATCH,
    "group": Column(WHOLE, "The group of scans of its best match."),
}

CROSSLINKS = Table(
    "crosslinks",
    "Cross-link matches",
    "The best pair of peptides of each precursor that no single peptide explains better.",
    {
        **PSMS.pick("run", "scan", "scans", "activations", "charge"),
        **_for_both_ends(
            peptide=Column(TEXT, "Peptide {}, without the linker. Peptide a is the better supported."),
            link_position=Column(WHOLE, "The linked residue in peptide {}, from 1."),
        ),
        **_RESIDUES,
        **_ERROR_RATES,
        "e_value": Column(NUMBER, "How many wrong pairs are expected to match as well."),
        **_for_both_ends(
            p_value=Column(NUMBER, "The chance that one random peptide scores as well as peptide {}."),
            e_value=Column(NUMBER, "The E-value of peptide {}, if the other peptide is right."),
            position_probability=Column(
                NUMBER, "The chance that the linked residue of peptide {} is right, if the peptides are."
            ),
            has_doublet=Column(
                TRUTH, "Whether peptide {} is seen whole with each of two stubs of the linker."
            ),
            ms3_scans=Column(WHOLE, "How many MS3 scans support peptide {}."),
            starts=Column(WHOLES, "Where peptide {} starts in each of its proteins, from 1."),
            flanks=Column(TEXTS, "The residues before and after peptide {} in each of its proteins."),
        ),
        **PSMS.pick("precursor_mz", "isotope_error", "precursor_error_ppm", "retention_time_s"),
        **PSMS.pick("spectrum_id", "group"),
        "crosslinker": Column(TEXT, "The cross-linker that joins the two peptides."),
    },
    ENTRAPMENT,
)

LINKS = Table(
    "links",
    "Residue pairs",
    "Each pair of linked residues.",
    {
        **_RESIDUES,
        **_ERROR_RATES,
        "position_probability": Column(
            NUMBER, "The chance that both residues are right, if the peptides are."
        ),
        "decoy_q_value": Column(
            NUMBER, "The q-value if every position were right. Compare this one with other programs'."
        ),
        **_BEST_LINK,
    },
    ENTRAPMENT,
)

PROTEIN_PAIRS = Table(
    "protein_pairs",
    "Protein pairs",
    "Each pair of linked proteins.",
    _PROTEINS | _ERROR_RATES | _BEST_LINK,
    ENTRAPMENT,
)

LINK_AMOUNTS = Table(
    "link_amounts",
    "Link amounts",
    "The amount of each pair of linked residues, from its matches that are accepted at 1% FDR.",
    LINKS.pick("proteins_a", "proteins_b", "residues_a", "residues_b", "fdr_class", "q_value"),
    {"*": Column(NUMBER, "The amount in the sample of this name. It is empty where nothing was measured.")},
)

TABLES = (CROSSLINKS, LINKS, PROTEIN_PAIRS, LINK_AMOUNTS)
