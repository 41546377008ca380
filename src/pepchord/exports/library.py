"""library.tsv: a spectral library, in the table of transitions that DIA-NN, OpenSWATH and Skyline import.

Each accepted peptide has an entry for each charge, with the b and y ions of its best collision spectrum. Its time is
the median over the runs, in minutes, once they have been aligned. Peptides with a mass shift or an uncertain site are
left out.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from pepchord.chemistry.ions import IonType
from pepchord.chemistry.masses import mz_of
from pepchord.chemistry.peptides import Peptide
from pepchord.formats.identifications.naming import in_unimod
from pepchord.formats.output.matches import one_per_site
from pepchord.formats.output.tables import write_tsv
from pepchord.kernels.arrays import F32, F64
from pepchord.models.ion_models import MassError, ScanKind
from pepchord.quantities.alignment import align
from pepchord.results import PSM_TABLES, Results
from pepchord.results.lazy import beside, stacked
from pepchord.results.matches import peptides_in
from pepchord.spectra.run import Run
from pepchord.spectra.scan import Activation

_SURE_SITE = 0.75
_FEWEST_FRAGMENTS, _MOST_FRAGMENTS = 4, 20
# Fragments of one or two residues are shared by too many peptides to tell them apart.
_SHORTEST_FRAGMENT = 3
_BASE_PEAK = 10_000.0
# A peak is taken within this many of the run's usual errors.
_ERROR_SCALES = 4.0
_ENTRY = ["peptide", "charge"]
_FRAGMENT_SCHEMA: dict[str, pl.DataType] = {
    "entry": pl.Int64(),
    "ProductMz": pl.Float64(),
    "LibraryIntensity": pl.Float64(),
    "FragmentType": pl.String(),
    "FragmentSeriesNumber": pl.Int64(),
    "FragmentCharge": pl.Int64(),
}


def write_library(results: Results, path: Path) -> None:
    matches = _accepted(results)
    entries = (
        matches.join(_collision_scans(results), on=["run", "group"], maintain_order="left")
        # A spectrum that the instrument aimed at the peptide is cleaner than one that it shares as a bystander.
        .sort("peptide_rank", -pl.col("score"), -pl.col("scan_score"), "run", "row")
        .unique(_ENTRY, keep="first")
        .join(_aligned(matches), on=_ENTRY)
        .sort(_ENTRY)
        .with_columns(entry=pl.int_range(pl.len()))
    )
    errors = {run["name"]: run.get("fragment_error", {}) for run in results.summary["runs"]}
    fragments = [_fragments(entries.filter(run=run.name), run, errors[run.name]) for run in results.runs]
    table = _precursors(entries, results).join(pl.concat(fragments), on="entry", maintain_order="left_right")
    annotation = pl.format("{}{}^{}", "FragmentType", "FragmentSeriesNumber", "FragmentCharge")
    table = table.drop("entry").with_columns(
        Annotation=annotation,
        FragmentLossType=pl.lit("noloss"),
        TransitionId=pl.format("{}_{}", "TransitionGroupId", annotation),
        Decoy=0,
    )
    write_tsv(table, path)


def _accepted(results: Results) -> pl.DataFrame:
    """The matches that pass as matches and as peptides, with their modifications."""
    passes = ~pl.col("is_decoy") & (pl.col("q_value") <= results.settings.fdr)
    own = ("modifications", "peptide_rank", "mass_shift_da")
    matches = stacked(
        beside(results.lazy(psms), results.lazy(matches).select(own))
        for psms, matches in PSM_TABLES.items()
        if results.has(psms)
    )
    is_sure = pl.col("site_probability").fill_null(1.0) >= _SURE_SITE
    mobility = pl.selectors.by_name("inverse_mobility", require_all=False)
    return (
        matches.filter(passes, is_sure, pl.col("mass_shift_da").is_null())
        .join(results.lazy("peptides").filter(passes), on="sequence", how="semi", maintain_order="left")
        .select(*_ENTRY, *own, "run", "group", "score", "sequence", "proteins", "retention_time_s", mobility)
        .collect()
    )


def _collision_scans(results: Results) -> pl.DataFrame:
    collisions = [each.value for each in Activation if not each.uses_electrons]
    scans = results.lazy("scans").filter(
        pl.col("activation").is_in(collisions), pl.col("skipped").is_null(), level=2
    )
    return scans.select("run", "group", "row", scan_score=pl.col("score").fill_null(0.0)).collect()


def _aligned(matches: pl.DataFrame) -> pl.DataFrame:
    """Each entry's `time_s` and `mobility`. In each run, its best match gives the time."""
    best = matches.sort("score", descending=True, maintain_order=True).unique(
        [*_ENTRY, "run"], keep="first", maintain_order=True
    )
    ion, run = best.select(pl.struct(_ENTRY).rank("dense") - 1, pl.col("run").rank("dense") - 1).cast(
        pl.Int64
    )
    time_s = best["retention_time_s"].to_numpy(writable=True)
    is_timed = np.isfinite(time_s)
    for warps in align(ion.to_numpy()[is_timed], run.to_numpy()[is_timed], time_s[is_timed]):
        for number, warp in warps.items():
            rows = (run == number).to_numpy()
            time_s[rows] = warp(time_s[rows])
    mobility = best.get_column("inverse_mobility", default=pl.Series([None] * best.height, dtype=pl.Float64))
    aligned = best.select(*_ENTRY, time_s=pl.Series(time_s, nan_to_null=True), mobility=mobility)
    return aligned.group_by(_ENTRY).median()


def _precursors(entries: pl.DataFrame, results: Results) -> pl.DataFrame:
    peptides = peptides_in(entries)
    names = pl.Series(map(_notation, peptides), dtype=pl.String)
    precursor_mz = [
        mz_of(each.mass_da, charge) for each, charge in zip(peptides, entries["charge"], strict=True)
    ]
    return entries.select(
        "entry",
        TransitionGroupId=pl.format("{}_{}", names, "charge"),
        ModifiedPeptideSequence=names,
        PeptideSequence="sequence",
        PrecursorCharge="charge",
        PrecursorMz=pl.Series(precursor_mz, dtype=pl.Float64).round(6),
        # The readers need a number even where the run has no times.
        NormalizedRetentionTime=(pl.col("time_s").fill_null(0.0) / 60).round(4),
        PrecursorIonMobility=pl.col("mobility").round(4),
        ProteinId="proteins",
        GeneName=_genes(entries, results.proteins),
    ).drop(["PrecursorIonMobility"] * (not entries["mobility"].count()))


def _genes(entries: pl.DataFrame, groups: pl.DataFrame) -> pl.Series:
    """The genes of the protein groups that hold each entry."""
    genes = groups.select("proteins", "genes").explode("proteins").explode("genes").drop_nulls()
    held = entries.select("entry", "proteins").explode("proteins")
    by_entry = held.join(genes, on="proteins", how="left", maintain_order="left_right").group_by(
        "entry", maintain_order=True
    )
    return by_entry.agg(pl.col("genes").drop_nulls().unique(maintain_order=True))["genes"]


def _notation(peptide: Peptide) -> str:
    """A peptide as `(UniMod:1)PEM(UniMod:35)K`. A modification that Unimod lacks is written as `[+12.3456]`."""
    sites, letters = ["N-term", *peptide.sequence, "C-term"], ["", *peptide.sequence, ""]
    for index, modification in one_per_site(peptide).items():
        record = in_unimod(modification, sites[index + 1])
        tag = f"(UniMod:{record.accession})" if record else f"[{modification.mass_da:+.4f}]"
        letters[index + 1] += "." * (sites[index + 1] == "C-term") + tag
    return "".join(letters)


def _fragments(entries: pl.DataFrame, run: Run, errors: Mapping[str, Any]) -> pl.DataFrame:
    """The fragments of the entries whose best spectra are in one run. `errors` are by the kind of scan."""
    rows: list[tuple[object, ...]] = []
    if entries.height:  # Otherwise the run's file need not be read again.
        peaks, scans = run.peaks(entries["row"].to_numpy()), run.scans[entries["row"]]
        kinds = (
            ScanKind(Activation(name), high) for name, high in scans["activation", "high_resolution"].rows()
        )
        spectra = map(slice, peaks.offsets[:-1], peaks.offsets[1:])
        for (entry, charge), peptide, kind, own in zip(
            entries["entry", "charge"].rows(), peptides_in(entries), kinds, spectra, strict=True
        ):
            found = list(
                _matched(peptide, charge, peaks.mz[own], peaks.intensity[own], MassError(**errors[str(kind)]))
            )
            tallest = sorted(found, key=lambda fragment: -fragment[1])[:_MOST_FRAGMENTS]
            if len(tallest) >= _FEWEST_FRAGMENTS:
                scale = _BASE_PEAK / tallest[0][1]
                rows += [
                    (entry, round(mz, 6), round(height * scale, 1), *ion) for mz, height, *ion in tallest
                ]
    return pl.DataFrame(rows, _FRAGMENT_SCHEMA, orient="row")


def _matched(
    peptide: Peptide, charge: int, mz: F64, intensity: F32, error: MassError
) -> Iterator[tuple[float, float, str, int, int]]:
    """Each fragment that has a peak: its calculated m/z, the peak's height, and its series, length and charge.

    A peak that fits several ions goes to the likeliest, which is that of the lower charge, and then the y ion.
    """
    is_taken, bonds = intensity <= 0, np.arange(1, len(peptide.sequence))
    for ion in (IonType(series, charge=each) for each in (1, 2)[:charge] for series in "yb"):
        lengths, ion_mz = bonds if ion.is_prefix else bonds[::-1], peptide.fragment_mz(ion)
        centre_mz = ion_mz + error.shift_da + error.shift_ppm * 1e-6 * ion_mz
        width_mz = _ERROR_SCALES * np.hypot(error.scale_da, error.scale_ppm * 1e-6 * ion_mz)
        first, stop = np.searchsorted(mz, [centre_mz - width_mz, centre_mz + width_mz])
        for bond in np.flatnonzero((stop > first) & (lengths >= _SHORTEST_FRAGMENT)):
            peak = first[bond] + intensity[first[bond] : stop[bond]].argmax()
            if not is_taken[peak]:
                is_taken[peak] = True
                yield float(ion_mz[bond]), float(intensity[peak]), ion.series, int(lengths[bond]), ion.charge
