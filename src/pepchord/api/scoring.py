"""One peptide scored against one spectrum, or against all the spectra of a precursor."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from os import PathLike
from pathlib import Path

import numpy as np
import polars as pl

from pepchord.api.arguments import Paths, paths_of
from pepchord.api.reading import Spectrum
from pepchord.chemistry.masses import ISOTOPE_STEP_DA, PROTON_DA
from pepchord.chemistry.peptides import MAX_PEPTIDE_LENGTH, Peptide
from pepchord.errors import InputError
from pepchord.formats.fasta import Proteins, read_fasta
from pepchord.formats.spectra.load import build_run
from pepchord.kinds.display import Chain, Marking
from pepchord.models.ion_models import models_for
from pepchord.pipeline.plan import search_space
from pepchord.published.levels import score_candidates
from pepchord.report.annotation import annotate
from pepchord.results.matches import chains_of
from pepchord.scoring.precursors import Precursors
from pepchord.search.given_candidates import scorable, scorer_and_null_for
from pepchord.search.space import SearchSpace
from pepchord.settings import Settings
from pepchord.simulate.proteome import random_proteins
from pepchord.spectra.run import Run
from pepchord.spectra.scan import Activation, Scan
from pepchord.tables.psms import scans_of

# So many random proteins give the frequencies of residues to within a few per cent.
_RANDOM_PROTEINS = 200
_FARTHEST_ISOTOPE = 3


@dataclass(frozen=True)
class Score:
    """How well a peptide explains some spectra. The numbers mean what they do in psms.tsv.

    `scans` has each spectrum's share of the `ladder_score`, and the ion that an MS3 isolated. `ions` has each matched
    peak: its `scan`, the `ion`, its `mz`, its `relative_intensity` (the base peak has 1) and its `error_mz`.
    """

    peptide: str
    charge: int
    p_value: float
    ladder_score: float
    isotope_error: int
    precursor_error_ppm: float
    scans: pl.DataFrame
    ions: pl.DataFrame


def score(
    peptide: str,
    spectra: Spectrum | Iterable[Spectrum],
    *,
    charge: int | None = None,
    fasta: Paths = (),
    enzyme: str = Settings.enzyme,
    fixed: Sequence[str] = Settings.fixed,
    variable: Sequence[str] = Settings.variable,
    model: str | PathLike[str] | None = None,
) -> Score:
    """Score a ProForma `peptide`, written with all its modifications, as a search without self-training would.

    The p-value is the chance that a random peptide of the same mass scores as well. `fasta`, `enzyme`, `fixed` and
    `variable` say what the random peptides are made of; without `fasta`, residues have their usual frequencies.
    """
    settings = Settings.from_mapping({"enzyme": enzyme, "fixed": fixed, "variable": variable})
    parsed = scorable(Peptide.parse(peptide))
    if parsed is None:
        raise InputError(f"Cannot score the peptide {peptide!r}", f"Give 3 to {MAX_PEPTIDE_LENGTH} residues.")
    run = _as_one_group([spectra] if isinstance(spectra, Spectrum) else list(spectra), settings)
    match = (
        _precursor_of(run, parsed, charge)
        .with_columns(chains_of([parsed]))
        .with_columns(peptide=pl.lit(str(parsed)))
    )

    models = models_for(None if model is None else str(model))
    files = tuple((path, path.stat().st_mtime_ns if path.exists() else 0) for path in paths_of(fasta))
    match = score_candidates(match, run, *scorer_and_null_for(parsed, _space(files, settings), models))
    scans = scans_of(match.lazy(), [run]).lazy().collect()
    panels = annotate(match, [Marking((Chain(parsed),))], scans, run, models, settings)
    ions = panels.select("scan", "ions").explode("ions").drop_nulls("ions").unnest("ions").sort("scan", "mz")
    [row] = match.iter_rows(named=True)
    return Score(
        peptide=str(parsed),
        charge=row["charge"],
        p_value=row["p_value"],
        ladder_score=row["ladder_score"],
        isotope_error=row["isotope_error"],
        precursor_error_ppm=row["precursor_error_ppm"],
        scans=scans.select("scan", "activation", "score", "isolated"),
        ions=ions.select(
            "scan",
            pl.col("label").alias("ion"),
            "mz",
            pl.col("height").alias("relative_intensity"),
            "error_mz",
        ),
    )


def _as_one_group(spectra: Sequence[Spectrum], settings: Settings) -> Run:
    """A run of these spectra alone, in which they all belong to one precursor."""
    if not spectra or any(spectrum.level < 2 for spectrum in spectra):
        raise InputError(
            "There must be a spectrum, and none of level 1", "Give MS2 spectra, with any of their MS3."
        )
    if len({spectrum.scan for spectrum in spectra}) < len(spectra):
        raise InputError("Two of the spectra have the same scan number", "Give each its own `scan`.")
    scans = map(_scan_of, sorted(spectra, key=lambda spectrum: spectrum.scan))
    run = build_run("spectra", Path("spectra"), scans, replace(settings, ms1=False))
    for number, reason in run.scans.drop_nulls("skipped").select("scan", "skipped").iter_rows():
        raise InputError(
            f"Scan {number} cannot be scored: {reason}", "Leave it out. An MS3 needs its parent scan."
        )
    return replace(run, scans=run.scans.with_columns(group=pl.lit(0, pl.Int64)))


def _scan_of(spectrum: Spectrum) -> Scan:
    if np.shape(spectrum.mz) != np.shape(spectrum.intensity):
        raise InputError(
            f"Scan {spectrum.scan} has not one intensity for each m/z", "Give two arrays of one length."
        )
    activation = Settings(activation=spectrum.activation).activation  # which checks the name
    return Scan(
        number=spectrum.scan,
        mz=np.asarray(spectrum.mz, np.float64),
        intensity=np.asarray(spectrum.intensity, np.float32),
        level=spectrum.level,
        precursor_mz=spectrum.precursor_mz,
        charges=tuple(spectrum.charges),
        activation=Activation(activation) if activation else None,
        high_resolution=spectrum.high_resolution,
        scan_range_mz=spectrum.scan_range_mz,
        parent_number=spectrum.parent_scan,
        centroided=True,
    )


def _precursor_of(run: Run, peptide: Peptide, charge: int | None) -> pl.DataFrame:
    """One row, at the given charge or else at the one that brings the peptide nearest to the precursor's m/z."""
    precursor = Precursors(run, (1,)).table.head(1)
    if charge is None:
        charge = max(round(peptide.mass_da / (precursor["precursor_mz"].item() - PROTON_DA)), 1)
    [charge] = Settings(charges=(charge,)).charges  # which checks its range
    observed_da = (pl.col("precursor_mz") - PROTON_DA) * charge
    isotopes = ((observed_da - peptide.mass_da) / ISOTOPE_STEP_DA).round().cast(pl.Int64)
    isotope_error = pl.when(isotopes.abs() <= _FARTHEST_ISOTOPE).then(isotopes).otherwise(0)
    return precursor.select(
        "run",
        "group",
        "precursor_mz",
        charge=pl.lit(charge, pl.Int64),
        mass_da=observed_da,
        isotope_error=isotope_error,
        precursor_error_ppm=1e6 * ((observed_da - isotope_error * ISOTOPE_STEP_DA) / peptide.mass_da - 1),
    )


@lru_cache(maxsize=2)
def _space(fasta: tuple[tuple[Path, int], ...], settings: Settings) -> SearchSpace:
    """It is kept for the next call, since a database is slow to read. Each file has the time of its last change."""
    if fasta:
        return search_space(read_fasta([path for path, _ in fasta]), settings)
    sequences = tuple(random_proteins(_RANDOM_PROTEINS, np.random.default_rng(0)))
    names, zeros = tuple(map(str, range(len(sequences)))), np.zeros(len(sequences), np.int32)
    return search_space(Proteins(names, names, sequences, zeros.astype(np.bool_), zeros), settings)
