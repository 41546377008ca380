"""A run: a table of its MSn scans, their peaks, and how they group by precursor."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from pepchord.kernels.arrays import I64
from pepchord.spectra.peaks import Peaks
from pepchord.spectra.survey import Survey

SCAN_SCHEMA: dict[str, pl.DataType] = {
    "scan": pl.Int64(),
    "native_id": pl.String(),
    "spectrum_id": pl.String(),  # the file's own id or title
    "level": pl.Int64(),
    "precursor_mz": pl.Float64(),
    "isolation_mz": pl.Float64(),
    "isolation_low_mz": pl.Float64(),  # the isolation window; null where it is not stated
    "isolation_high_mz": pl.Float64(),
    "faims_cv": pl.Float64(),  # the compensation voltage; null without FAIMS
    "inverse_mobility": pl.Float64(),  # the precursor's 1/K0; null without ion mobility
    "isolation_low_mobility": pl.Float64(),  # the 1/K0 that were fragmented; null where they are not stated
    "isolation_high_mobility": pl.Float64(),
    "charges": pl.List(pl.Int64),  # empty where unknown
    "retention_time_s": pl.Float64(),
    "activation": pl.String(),  # an Activation; stated or inferred for every scan that is used
    "analyzer": pl.String(),
    "high_resolution": pl.Boolean(),  # stated or inferred for every scan that is used
    "low_mz": pl.Float64(),  # the scan range, or else the range of the peaks
    "high_mz": pl.Float64(),
    "peak_count": pl.Int64(),
    "singly_charged": pl.Boolean(),  # its peaks came deisotoped, and each was moved to the m/z of its 1+ ion
    "label": pl.String(),
    "parent_row": pl.Int64(),  # the scan whose peak an MS3 or deeper isolated
    "group": pl.Int64(),  # from 0, in the order of each group's first scan; null if skipped
    "skipped": pl.String(),  # why the scan is not scored; null if it is
    "title": pl.String(),
    "collision_energy": pl.Float64(),
    "file": pl.Int64(),  # which of the run's `paths` holds the scan
    "position": pl.Int64(),  # among all the spectra of that file, from 0
}


@dataclass(frozen=True)
class Run:
    """`scans` has SCAN_SCHEMA and a row for each scan of level 2 or deeper, in file order.

    A group's first scan is its lowest row and is of level 2; a parent's row is lower than its child's.
    Files that were joined have their rows in the order of acquisition.

    `peaks` fetches the peaks of some rows, from any thread; they are not held in memory. `notes` tell
    the user what had to be inferred.

    `survey` is None unless the MS1 scans were asked for and some can be used. `features` and `isolated`
    are None until they have been traced in those scans. If they cannot be, `ms1_problem` says why, as a clause.
    """

    name: str
    path: Path
    scans: pl.DataFrame
    peaks: Callable[[I64], Peaks]
    ms1_count: int = 0
    notes: tuple[str, ...] = ()
    joined_paths: tuple[Path, ...] = ()
    survey: Survey | None = None
    features: pl.DataFrame | None = None
    isolated: pl.DataFrame | None = None
    ms1_problem: str | None = None

    @property
    def paths(self) -> tuple[Path, ...]:
        return (self.path, *self.joined_paths)

    def with_ms1_problem(self, problem: str) -> "Run":
        """A file with no MS1 scans at all gets no note, since every peak list is like that."""
        note = f"{problem}, so precursors are taken as the file states them."
        return replace(self, ms1_problem=problem, notes=(*self.notes, note) if self.ms1_count else self.notes)
