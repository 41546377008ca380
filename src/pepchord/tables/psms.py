"""From scored matches to the tables of a result."""

from collections.abc import Sequence

import polars as pl

from pepchord.chemistry.masses import ISOTOPE_STEP_DA, PROTON_DA
from pepchord.database.proteome import Proteome
from pepchord.database.twins import with_likeliest_spelling
from pepchord.formats.fasta import DECOY_PREFIX
from pepchord.matches import Source
from pepchord.results import PSM_SCHEMA, SCANS_SCHEMA
from pepchord.spectra.run import Run


def with_scans_and_proteins(best: pl.DataFrame, runs: Sequence[Run], proteome: Proteome) -> pl.DataFrame:
    """Add to some matches the scans of their groups, their proteins and their precursor errors."""
    best = _with_respelt_sites(with_likeliest_spelling(best, proteome), best["sequence"])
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
    # A match anywhere in the window has no measured mass, and an unlisted glycan is whatever mass was left over.
    has_error = pl.col("source") != Source.WINDOW.value
    if "glycan" in best.columns:
        has_error &= pl.col("glycan").is_not_null() | pl.col("shift_position").is_null()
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


def _with_respelt_sites(matches: pl.DataFrame, as_localised: pl.Series) -> pl.DataFrame:
    """Bring `localised_peptide` into line with sequences in which I and L have been exchanged since."""
    if "localised_peptide" not in matches:
        return matches
    texts = matches["localised_peptide"]
    rows = ((matches["sequence"] != as_localised) & texts.is_not_null()).arg_true()
    respelt = pl.Series(map(_respelt, texts.gather(rows), matches["sequence"].gather(rows)), dtype=pl.String)
    return matches.with_columns(texts.clone().scatter(rows, respelt))


def _respelt(proforma: str, sequence: str) -> str:
    residues, depth, letters = iter(sequence), 0, []
    for letter in proforma:
        depth += (letter == "[") - (letter == "]")
        letters.append(next(residues) if depth == 0 and letter.isalpha() else letter)
    return "".join(letters)


def psm_table(psms: pl.DataFrame, own_columns: Sequence[str]) -> pl.DataFrame:
    """The columns of psms.tsv. Where the MS1 scans gave the precursor, its m/z is theirs and not the file's."""
    has_ms1 = pl.col("purity").is_not_null()
    measured_mz = (
        pl.when(has_ms1).then(pl.col("mass_da") / pl.col("charge") + PROTON_DA).otherwise("precursor_mz")
    )
    return psms.with_columns(precursor_mz=measured_mz).select(*PSM_SCHEMA, *own_columns)


def with_reporters(psms: pl.DataFrame, reporters: pl.DataFrame) -> pl.DataFrame:
    """Add the intensity of each TMT or iTRAQ channel. Without a kit, `reporters` has no column."""
    if not reporters.width:
        return psms
    return _with_columns_of_groups(psms, reporters)


def chimeras_like(psms: pl.DataFrame, further: pl.DataFrame) -> pl.DataFrame:
    """chimeras.tsv. Its reporter columns are empty, since a scan's reporters come mostly from its first peptide."""
    return pl.concat([psms.clear(), further], how="diagonal")


def scans_of(psms: pl.DataFrame, runs: Sequence[Run]) -> pl.DataFrame:
    """scans.tsv: every MSn scan, with what it adds to its group's match."""
    group_scans = psms.select("run", "peptide", row="scan_rows", score="scan_bits", isolated="scan_isolated")
    scans = pl.concat(
        run.scans.with_columns(
            run=pl.lit(run.name),
            row=pl.int_range(pl.len()),
            parent_scan=pl.col("scan").gather(pl.col("parent_row")),
        ).select(name for name in SCANS_SCHEMA if name not in ("peptide", "score", "isolated"))
        for run in runs
    )
    explained = group_scans.explode("row", "score", "isolated")
    return scans.join(explained, on=["run", "row"], how="left", maintain_order="left").select(*SCANS_SCHEMA)


def protein_sequences_of(psms: pl.DataFrame, proteome: Proteome) -> dict[str, tuple[str, str]]:
    """The description and sequence of each protein that has a match, by accession."""
    proteins, sequences = proteome.proteins, {}
    used = psms.select("protein_numbers", "is_swapped").explode("protein_numbers").unique(maintain_order=True)
    for number, is_swapped in used.iter_rows():
        accession = DECOY_PREFIX * is_swapped + proteins.accessions[number]
        sequences[accession] = proteins.descriptions[number], proteins.sequences[number]
    return sequences
