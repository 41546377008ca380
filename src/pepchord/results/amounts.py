"""The columns of the tables of amounts, from the measured ions to the comparisons."""

import polars as pl

# What every method of measuring gives: a row for each ion, run and channel that has a value above 0.
# A method may add columns of its own, such as `apex_s`. They are kept in ion_amounts.tsv.
MEASURED_SCHEMA: dict[str, pl.DataType] = {
    "peptide": pl.String(),  # the analyte as text, without its isotope label
    "charge": pl.Int64(),
    "faims_cv": pl.Float64(),
    "protein_group": pl.List(pl.String),  # null if the analyte does not count towards any one group
    "run": pl.String(),
    "channel": pl.String(),  # as in the design; null without labels
    "area": pl.Float64(),  # not normalised: an MS1 area, or the reporter heights of the run's matches, summed
    "sequence": pl.String(),
    "proteins": pl.List(pl.String),
    "analyte": pl.Int64(),
    "ion": pl.Int64(),  # the same in every run and channel, so that light and heavy partners share it
}

# ion_amounts.tsv is the measured ions with these two columns more.
NORMALISED_SCHEMA: dict[str, pl.DataType] = {
    "sample": pl.String(),  # null in a channel that the design leaves out
    "amount": pl.Float64(),  # the area over the loading of its run and channel
}

_PROTEIN_GROUP: dict[str, pl.DataType] = {
    "proteins": pl.List(pl.String),
    "genes": pl.List(pl.String),
    "description": pl.String(),
    "is_contaminant": pl.Boolean(),
}

# The next three tables go on with a column for each sample, under the sample's name.
PEPTIDE_AMOUNT_SCHEMA: dict[str, pl.DataType] = {
    "peptide": pl.String(),
    "sequence": pl.String(),
    "proteins": pl.List(pl.String),
    "charges": pl.List(pl.Int64),
}
# protein_amounts.tsv, and likewise protein_ibaq.tsv and protein_peptides.tsv (the peptides behind each amount).
PROTEIN_AMOUNT_SCHEMA: dict[str, pl.DataType] = {
    **_PROTEIN_GROUP,
    "q_value": pl.Float64(),
    "measured_peptides": pl.Int64(),  # distinct sequences that gave a value, and that no other group has
}
SITE_AMOUNT_SCHEMA: dict[str, pl.DataType] = {
    "protein": pl.String(),
    "position": pl.Int64(),
    "residue": pl.String(),
    "modification": pl.String(),
    "genes": pl.List(pl.String),
    "is_contaminant": pl.Boolean(),
    "probability": pl.Float64(),
    "false_localisation_rate": pl.Float64(),
    "q_value": pl.Float64(),
    "measured_peptides": pl.Int64(),
}

# A row for each protein group and pair of conditions, if either of the two has an amount.
COMPARISON_SCHEMA: dict[str, pl.DataType] = {
    **_PROTEIN_GROUP,
    "condition": pl.String(),
    "reference": pl.String(),
    "log2_ratio": pl.Float64(),  # the condition over the reference
    "log2_ratio_low": pl.Float64(),  # the ends of its 95% interval
    "log2_ratio_high": pl.Float64(),
    "p_value": pl.Float64(),
    "q_value": pl.Float64(),
    "condition_samples": pl.Int64(),  # that have an amount
    "reference_samples": pl.Int64(),
    "measured_peptides": pl.Int64(),
    "untested": pl.String(),  # why there is no p-value, such as "only in condition"; else null
}
