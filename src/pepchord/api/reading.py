"""Stored results and spectrum files, opened in Python."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
import polars as pl

from pepchord.errors import InputError
from pepchord.formats.output.tables import write_tsv
from pepchord.formats.spectra.load import load_runs
from pepchord.formats.spectra.read import read_scans
from pepchord.kernels.arrays import F32, F64
from pepchord.pipeline import stored_results
from pepchord.results import Results
from pepchord.settings import Settings
from pepchord.spectra.run import Run


@dataclass(frozen=True, kw_only=True, eq=False)
class Spectrum:
    """One scan with its peaks. To score a spectrum of your own, make one with `mz`, `intensity` and `precursor_mz`.

    `charges` is empty where the file states none. The scans of one precursor have the same `group`, which is None
    for a scan that a search would skip. `parent_scan` is the scan from which an MS3 isolated its ion.
    """

    mz: F64
    intensity: F32
    precursor_mz: float | None
    charges: tuple[int, ...] = ()
    scan: int = 1
    level: int = 2
    activation: str | None = None
    high_resolution: bool | None = None
    retention_time_s: float | None = None
    inverse_mobility: float | None = None
    scan_range_mz: tuple[float, float] | None = None
    parent_scan: int | None = None
    group: int | None = None
    spectrum_id: str | None = None

    def __repr__(self) -> str:
        precursor = f" of m/z {self.precursor_mz:.4f}" if self.precursor_mz else ""
        return f"<Spectrum: scan {self.scan}, MS{self.level}{precursor}, {len(self.mz):,} peaks>"


def read_results(folder: str | PathLike[str]) -> Results:
    """The tables and the summary in the `out` folder of a search, under the names that `search` gives them."""
    return stored_results.read_results(Path(folder))


def read_spectra(
    path: str | PathLike[str], *, scans: Collection[int] | None = None, ms1: bool = False
) -> list[Spectrum]:
    """The spectra of a file as a search sees them: centroided, grouped by precursor, and with their activation.

    `scans` keeps only those numbers, which saves memory. With `ms1` the list begins with the MS1 scans, whose peaks
    are the file's own.
    """
    [run] = load_runs([Path(path)], Settings())
    wanted = None if scans is None else set(scans)
    spectra = [*(_ms1_spectra(run, wanted) if ms1 else ()), *_msn_spectra(run, wanted)]
    if missing := sorted((wanted or set()) - {spectrum.scan for spectrum in spectra}):
        remedy = "Check the number." + ("" if ms1 else " For an MS1 scan, pass ms1=True.")
        raise InputError(f"There is no scan {missing[0]}", remedy, path)
    return spectra


def write_csv(table: pl.DataFrame | pl.LazyFrame, path: str | PathLike[str]) -> None:
    """Write any frame of a result, which Polars alone refuses because of its lists. They are joined by ";".

    A name that ends in .tsv gives tabs in place of commas.
    """
    write_tsv(table, Path(path), separator="\t" if Path(path).suffix.lower() == ".tsv" else ",")


def _msn_spectra(run: Run, wanted: set[int] | None) -> Iterator[Spectrum]:
    rows = run.scans.with_row_index("row").with_columns(
        parent_scan=pl.col("scan").gather(pl.col("parent_row"))
    )
    if wanted is not None:
        rows = rows.filter(pl.col("scan").is_in(list(wanted)))
    peaks = run.peaks(rows["row"].to_numpy().astype(np.int64))
    for row, first, stop in zip(rows.iter_rows(named=True), peaks.offsets, peaks.offsets[1:], strict=False):
        yield Spectrum(
            mz=peaks.mz[first:stop],
            intensity=peaks.intensity[first:stop],
            precursor_mz=row["precursor_mz"],
            charges=tuple(row["charges"]),
            scan=row["scan"],
            level=row["level"],
            activation=row["activation"],
            high_resolution=row["high_resolution"],
            retention_time_s=row["retention_time_s"],
            inverse_mobility=row["inverse_mobility"],
            scan_range_mz=(row["low_mz"], row["high_mz"]) if stop > first else None,
            parent_scan=row["parent_scan"],
            group=row["group"],
            spectrum_id=row["spectrum_id"],
        )


def _ms1_spectra(run: Run, wanted: set[int] | None) -> Iterator[Spectrum]:
    for scan in read_scans(run.path, ms1=True):
        if scan.level == 1 and (wanted is None or scan.number in wanted):
            yield Spectrum(
                mz=scan.mz,
                intensity=scan.intensity,
                precursor_mz=None,
                scan=scan.number,
                level=1,
                high_resolution=scan.high_resolution,
                retention_time_s=scan.retention_time_s,
                scan_range_mz=scan.scan_range_mz,
                spectrum_id=scan.spectrum_id or scan.native_id or None,
            )
