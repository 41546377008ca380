"""The measured ions, in which label-free areas, labelled partners and reporter heights all end."""

from dataclasses import dataclass

import polars as pl

# What every method of measuring gives: a row for each ion, run and channel that has a value above 0.
# A method may add columns of its own, such as `apex_s`. They are kept in ion_amounts.tsv.
MEASURED_SCHEMA: dict[str, pl.DataType] = {
    "peptide": pl.String(),  # the analyte as text, without its isotope label
    "charge": pl.Int64(),
    "adduct": pl.String(),
    "faims_cv": pl.Float64(),
    "protein_group": pl.List(pl.String),  # null if the analyte does not count towards any one group
    "run": pl.String(),
    "channel": pl.String(),  # as in the design; null without labels
    "area": pl.Float64(),  # not normalised: an MS1 area, or the reporter heights of the run's matches, summed
    "is_comparable": pl.Boolean(),  # false for a peak that its run cuts short, which then gives no amount
    "sequence": pl.String(),  # null for an analyte that is not one peptide
    "proteins": pl.List(pl.String),
    "analyte": pl.Int64(),
    "ion": pl.Int64(),  # the same in every run and channel, so that light and heavy partners share it
}

_OF_THE_ION = (
    "ion",
    "analyte",
    "peptide",
    "sequence",
    "charge",
    "adduct",
    "faims_cv",
    "proteins",
    "protein_group",
)


@dataclass(frozen=True)
class MeasuredIons:
    """The same table in two parts, so that a thousand runs need not repeat the text of each ion.

    `values` has `ion`, which here is a row of `ions`, with `run`, `channel` and `area`.
    """

    ions: pl.DataFrame
    values: pl.DataFrame

    @classmethod
    def of(cls, table: pl.DataFrame) -> "MeasuredIons":
        """From a table with MEASURED_SCHEMA, without its values that are not comparable."""
        table = table.filter("is_comparable")
        ions = table.select(_OF_THE_ION).unique("ion", keep="first")
        ions = ions.sort("peptide", "analyte", "charge", "faims_cv", "ion")
        values = table.join(ions.select("ion").with_row_index("row"), on="ion", maintain_order="left")
        return cls(ions, values.select("run", "channel", "area", ion="row"))
