"""What a search with mass shifts writes: shifts.tsv, and four more columns in psms.tsv."""

from pepchord.results.declarations import NUMBER, TEXT, TEXTS, WHOLE, Column, Table

PSM_COLUMNS = {
    "mass_shift_da": Column(
        NUMBER, "The mass that the peptide leaves unexplained. It is empty if there is none."
    ),
    "shift_position": Column(
        WHOLE, "The residue that carries that mass, from 1. It is empty if no fragment carries it."
    ),
    "shift_probability": Column(NUMBER, "The chance that this position is right, if the peptide is."),
    "fdr_class": Column(TEXT, "The class of matches within which its error rate is measured."),
}

SHIFTS = Table(
    "shifts",
    "Mass shifts",
    "Each peak of the mass shifts of the matches that are accepted at 1% FDR, tallest first.",
    {
        "mass_shift_da": Column(NUMBER, "The median shift after calibration, in Da."),
        "spread_da": Column(NUMBER, "The standard deviation of the shifts. It is empty for one match."),
        "matches": Column(WHOLE, "How many matches have the shift."),
        "sequences": Column(WHOLE, "How many distinct sequences have it."),
        "fdr_class": Column(TEXT, "Whether most of its matches count as a common shift or as a rare one."),
        "explanation": Column(
            TEXT, "What it may be, such as a modification, an isotope error or a missed cleavage."
        ),
        "unimod": Column(
            TEXTS, "Unimod's names for this mass, likeliest first. Only the mass supports them."
        ),
        "residues": Column(TEXTS, "The residues that carry it more often than by chance, with their shares."),
        "n_terminal_share": Column(NUMBER, "The share of its matches that put it on the first residue."),
        "fallen_off_share": Column(NUMBER, "The share of its matches in which no fragment carries it."),
    },
)
