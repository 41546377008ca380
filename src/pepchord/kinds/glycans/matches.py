"""What the match table holds for an N-glycopeptide."""

import polars as pl

GLYCOPEPTIDE_CLASS = "glycopeptide"

# What a search for N-glycans adds. All are null for other peptides, and the first three for an unlisted glycan.
GLYCAN_SCHEMA: dict[str, pl.DataType] = {
    "glycan": pl.String(),  # the composition; with its adduct it makes up `mass_shift_da`
    "glycan_adduct": pl.String(),
    "glycan_probability": pl.Float64(),  # given that the peptide is right
    "decoy_probabilities": pl.List(pl.Float64),  # of the decoy glycans that beat it
    "shift_probability": pl.Float64(),  # of `shift_position`
}
