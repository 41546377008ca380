"""From scored matches to the tables of a result."""

from collections.abc import Sequence

import polars as pl

from pepchord.chemistry.masses import ISOTOPE_STEP_DA, PROTON_DA
from pepchord.database.proteome import Proteome
from pepchord.formats.fasta import DECOY_PREFIX
from pepchord.results.identifications import PSMS, SCANS
from pepchord.results.matches import Source
from pepchord.spectra.run import Run


def with_scans_and_proteins(best: pl.DataFrame, runs: Sequence[Run], proteome: Proteome) -> pl.DataFrame:
    """Add to some matches the scans of their groups, their proteins and their precursor errors."""
    groups = pl.concat(
        run.scans.filter(pl.col("group").is_not_null())
        .group_by("group", maintain_order=True)
        .agg(pl.col("scan", "spectrum_id").first(), scans="scan", activations="activation")
        .with_columns(run=pl.lit(run.name))
        for run in runs
    )
    error_da = pl.col("mass_da") - pl.col("isotope_error") * ISOTOPE_STEP_DA - pl.col("peptide_mass_da")
    error_da -= pl.col("mass_shift_da").fill_null(0)
    error_ppm = error_da / (pl.col("peptide_mass_da") + pl.col("mass_shift_da").fill_null(0)) * 1e6
    # A match anywhere in the window has no measured mass. Nor has one whose kind says that any mass would have done.
    has_free_mass = pl.lit(best.get_column("has_free_mass", default=False))
    has_error = (pl.col("source") != Source.WINDOW.value) & ~has_free_mass
    return _with_columns_of_groups(best.hstack(proteome.locate(best)), groups).with_columns(
        precursor_error_ppm=pl.when(has_error).then(error_ppm),
        precursor_source="source",
        precursor_purity="purity",
    )


def _with_columns_of_groups(matches: pl.DataFrame, groups: pl.DataFrame) -> pl.DataFrame:
    """Only the keys are joined, since a join copies every column and a study's match table is large."""
    keys = ["run", "group"]
    return matches.hstack(
        matches.select(keys).join(groups, on=keys, how="left", maintain_order="left").drop(keys)
    )


def psm_table(psms: pl.LazyFrame, own_columns: Sequence[str]) -> pl.LazyFrame:
    """The columns of psms.tsv. Where the MS1 scans gave the precursor, its m/z is theirs and not the file's."""
    has_ms1 = pl.col("purity").is_not_null()
    measured_mz = (
        pl.when(has_ms1).then(pl.col("mass_da") / pl.col("charge") + PROTON_DA).otherwise("precursor_mz")
    )
    return psms.with_columns(precursor_mz=measured_mz).select(*PSMS.columns, *own_columns)


def with_reporters(psms: pl.DataFrame, reporters: pl.DataFrame) -> pl.DataFrame:
    """Add the intensity of each TMT or iTRAQ channel. Without a kit, `reporters` has no column."""
    if not reporters.width:
        return psms
    return _with_columns_of_groups(psms, reporters)


def without_values(further: pl.LazyFrame, reporter_columns: Sequence[str]) -> pl.LazyFrame:
    """The reporter columns of chimeras.tsv are empty, since a scan's reporters come mostly from its first peptide."""
    schema = further.collect_schema()
    return further.with_columns(pl.lit(None, schema[name]).alias(name) for name in reporter_columns)


def scans_of(psms: pl.LazyFrame, runs: Sequence[Run]) -> pl.DataFrame:
    """scans.tsv: every MSn scan, with what it adds to its group's match."""
    group_scans = psms.select(
        "run", "peptide", row=pl.col("scan_rows"), score=pl.col("scan_bits"), isolated=pl.col("scan_isolated")
    ).collect()
    scans = pl.concat(
        run.scans.with_columns(
            run=pl.lit(run.name),
            row=pl.int_range(pl.len()),
            parent_scan=pl.col("scan").gather(pl.col("parent_row")),
        ).select(name for name in SCANS.columns if name not in ("peptide", "score", "isolated"))
        for run in runs
    )
    explained = group_scans.explode("row", "score", "isolated")
    return scans.join(explained, on=["run", "row"], how="left", maintain_order="left").select(*SCANS.columns)


def protein_sequences_of(psms: pl.LazyFrame, proteome: Proteome) -> dict[str, tuple[str, str]]:
    """The description and sequence of each protein that has a match, by accession."""
    proteins, sequences = proteome.proteins, {}
    used = psms.select("protein_numbers", "is_swapped").explode("protein_numbers").unique(maintain_order=True)
    for number, is_swapped in used.collect().iter_rows():
        accession = DECOY_PREFIX * is_swapped + proteins.accessions[number]
        sequences[accession] = proteins.descriptions[number], proteins.sequences[number]
    return sequences
