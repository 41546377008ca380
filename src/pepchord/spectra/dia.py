"""Data-independent acquisition (DIA). Narrow windows are searched like any others, but wide ones are beyond us."""

import numpy as np
import polars as pl

from pepchord.spectra.table import ScanTable

_NARROW_WINDOW_MZ = 5.0
WIDE_WINDOW_MZ = 12.0  # data-dependent methods isolate up to about 10
_NARROWEST_STEP_MZ = 0.9  # the targets of a long data-dependent run repeat too, but lie much closer
_LEAST_SHARE = 0.3  # of the MS2 scans, since a hybrid method takes scans of both kinds


def note_dia(table: ScanTable) -> ScanTable:
    windows = _windows(table.frame, pl.col("cycle") if table.ms1_count else pl.int_range(pl.len()))
    if not (evidence := _evidence(windows)):
        return table
    width_mz = windows["width_mz"].drop_nulls().to_numpy()
    if len(width_mz) and np.median(width_mz) <= _NARROW_WINDOW_MZ:
        return table.noting(
            f"This looks like a DIA run: {evidence}. Each accurate scan is searched over its window, for up to six "
            "peptides. Fragments are not followed from scan to scan, so a DIA engine will find fainter peptides, "
            "and amounts come from the MS1 scans alone."
        )
    return table.noting(
        f"This looks like a DIA run: {evidence}. The search is made for accurate scans with stated windows of up to "
        "about 4 m/z, and will miss most peptides here. Use a DIA engine, or search the pseudo-spectra of one such as "
        "DIA-Umpire."
    )


def is_dia(scans: pl.DataFrame) -> bool:
    """Whether the MS2 scans of a run's table had no chosen precursor. Some converters give all of them one charge."""
    has_charges = scans.filter(level=2)["charges"].n_unique() > 1
    return not has_charges and _evidence(_windows(scans, pl.int_range(pl.len()))) is not None


def _windows(scans: pl.DataFrame, cycle: pl.Expr) -> pl.DataFrame:
    return scans.filter(pl.col("level") == 2).select(
        target_mz=pl.coalesce("isolation_mz", "precursor_mz").round(2),
        width_mz=pl.col("isolation_high_mz") - pl.col("isolation_low_mz"),
        cycle=cycle,
    )


def _evidence(windows: pl.DataFrame) -> str | None:
    wide = windows.filter(pl.col("width_mz") >= WIDE_WINDOW_MZ)
    if len(wide) > _LEAST_SHARE * len(windows):
        return f"its isolation windows are {np.median(wide['width_mz'].to_numpy()):.3g} m/z wide"
    count = _adjacent_windows(windows)
    return f"it repeats {count} adjacent isolation windows" if count else None


def _adjacent_windows(windows: pl.DataFrame) -> int:
    """How many windows there are, if the run returns to them and they cover a range. Those of PRM do not."""
    targets = windows.drop_nulls("target_mz").group_by("target_mz")
    visits = targets.agg(pl.len(), pl.col("cycle").n_unique(), pl.col("width_mz").median()).sort("target_mz")
    visits = visits.filter(pl.col("cycle") >= 3)
    if len(visits) < 4 or visits["len"].sum() <= _LEAST_SHARE * len(windows):
        return 0
    steps_mz, widths_mz = np.diff(visits["target_mz"].to_numpy()), visits["width_mz"].to_numpy()[1:]
    usual_mz = np.median(steps_mz)
    # Where a file states no widths, evenly spaced targets stand for adjacent windows.
    is_adjacent = np.where(
        np.isnan(widths_mz), np.abs(steps_mz - usual_mz) < 0.03, steps_mz <= 1.05 * widths_mz
    )
    is_even = np.mean(np.abs(steps_mz / usual_mz - 1) < 0.25) > 0.6
    return len(visits) if usual_mz >= _NARROWEST_STEP_MZ and is_even and is_adjacent.mean() > 0.7 else 0
