"""The tables of amounts."""

from pepchord.results.declarations import NUMBER, TEXTS, WHOLE, WHOLES, Column, Table
from pepchord.results.identifications import PROTEINS, PSMS

_AMOUNTS = {
    "*": Column(NUMBER, "The amount in the run of this name. It is empty where nothing was measured.")
}

PEPTIDE_AMOUNTS = Table(
    "peptide_amounts",
    "Peptide amounts",
    "The amount of each modified peptide that is accepted at 1% FDR.",
    {
        **PSMS.pick("peptide", "sequence", "proteins"),
        "charges": Column(WHOLES, "The charges at which it was measured."),
    },
    _AMOUNTS,
)

PROTEIN_AMOUNTS = Table(
    "protein_amounts",
    "Protein amounts",
    "The amount of each protein group that has an accepted peptide of its own.",
    {
        **PROTEINS.pick("proteins", "description", "q_value"),
        "measured_peptides": Column(
            WHOLE, "How many distinct sequences that no other group has stand behind it."
        ),
    },
    _AMOUNTS,
)

ION_AMOUNTS = Table(
    "ion_amounts",
    "Ion amounts",
    "Each MS1 feature that stands behind the amounts.",
    {
        **PSMS.pick("peptide", "charge"),
        "faims_cv": Column(NUMBER, "The FAIMS voltage, if there was one."),
        "protein_group": Column(
            TEXTS, "The peptide's protein group. It is empty if several groups share it."
        ),
        **PSMS.pick("run"),
        "mz": Column(NUMBER, "The monoisotopic m/z of the feature."),
        "apex_s": Column(NUMBER, "The time of its highest point, in seconds."),
        "area": Column(NUMBER, "Its raw area."),
        "amount": Column(NUMBER, "Its area, divided by the loading factor of the run."),
        "transfer_q_value": Column(
            NUMBER,
            "The error rate of its transfer from other runs. It is empty if this run identified the ion.",
        ),
    },
)

# Every table that `--quantify` may write. Those in this list are read back from a stored result.
TABLES = (PEPTIDE_AMOUNTS, PROTEIN_AMOUNTS, ION_AMOUNTS)
