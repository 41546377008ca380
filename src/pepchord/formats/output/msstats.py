"""Label-free areas in the long format that MSstats takes as its own."""

from pathlib import Path

import polars as pl

from pepchord.formats.output.tables import write_tsv


def write_msstats(ion_amounts: pl.DataFrame, path: Path) -> None:
    """Areas are raw, since MSstats normalises. Each run stands as its own condition, until the user edits that."""
    table = ion_amounts.drop_nulls("protein_group").select(
        ProteinName="protein_group",
        PeptideSequence="peptide",
        PrecursorCharge="charge",
        # MSstats needs one row for each feature and run, so the FAIMS voltage must be part of the feature's name.
        FragmentIon=pl.format("CV{}", "faims_cv").fill_null("NA"),
        ProductCharge=pl.lit("NA"),
        IsotopeLabelType=pl.lit("L"),
        Condition="run",
        BioReplicate="run",
        Run="run",
        Intensity="area",
    )
    write_tsv(table, path)
