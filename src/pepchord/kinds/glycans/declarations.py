"""What a search for N-glycans writes: glycan_sites.tsv, and five more columns in psms.tsv."""

from pepchord.results.declarations import NUMBER, TEXT, TEXTS, WHOLE, Column, Table, error_rate
from pepchord.results.identifications import BEST_MATCH, SITES

PSM_COLUMNS = {
    "glycan": Column(
        TEXT, "The glycan's composition. It is empty if there is none, or an unlisted one is likelier."
    ),
    "glycan_q_value": error_rate(
        "The share of wrong glycans among those at least as probable, if their peptides are right."
    ),
    "glycan_probability": Column(NUMBER, "The chance that the glycan is right, if the peptide is."),
    "glycan_adduct": Column(TEXT, "The ion that replaces a proton. It is not part of the peptide's mass."),
    "fdr_class": Column(TEXT, "The class of matches within which its error rate is measured."),
}

GLYCAN_SITES = Table(
    "glycan_sites",
    "Glycans by site",
    "Each glycan on each site of each protein, from the peptides that are accepted at 1% FDR.",
    {
        **SITES.pick("protein", "position"),
        "glycan": Column(TEXT, "The glycan's composition."),
        "matches": Column(WHOLE, "How many matches put this glycan here."),
        "glycan_q_value": error_rate("The error rate of the glycan in its best match. Filter on this."),
        "site_probability": Column(
            NUMBER, "The highest chance, among its matches, that the glycan sits here."
        ),
        "shared_with": Column(TEXTS, "The other proteins that hold the peptide."),
        "q_value": Column(NUMBER, "The error rate of the peptide in its best match."),
        **BEST_MATCH,
        **SITES.pick("peptide"),
    },
)

GLYCOFORM_AMOUNTS = Table(
    "glycoform_amounts",
    "Glycoform amounts",
    "The amount of each glycan on each site, from all the peptides, charges and adducts that show it.",
    {
        **GLYCAN_SITES.pick("protein", "position", "glycan", "glycan_q_value", "shared_with"),
        "measured_peptides": Column(WHOLE, "How many distinct sequences stand behind it."),
    },
    {"*": Column(NUMBER, "The amount in the sample of this name. It is empty where nothing was measured.")},
)
