"""PASEF fragments a weak precursor in several frames. Their peaks are summed into one scan.

Scoring each frame and adding the ladders finds no more peptides, and takes longer.
"""

import numpy as np
import polars as pl

from pepchord.kernels.arrays import offsets_of
from pepchord.spectra.dia import WIDE_WINDOW_MZ
from pepchord.spectra.frames import frame_peaks
from pepchord.spectra.peaks import Peaks
from pepchord.spectra.scan import Skip
from pepchord.spectra.table import ScanTable

_SAME_MOBILITY = 0.01
_LONGEST_PAUSE_S = 5.0
_LONGEST_S = 10.0  # a targeted method returns to its precursors for as long as they elute


def sum_frames(table: ScanTable) -> ScanTable:
    """The first frame of each precursor gets the peaks of all, and the others are skipped."""
    is_frame = pl.col("is_frame") | pl.col("native_id").str.contains("frame=")
    table = table.with_columns(is_frame=is_frame & pl.col("mobility").is_not_null())
    frames = table.frame.with_row_index("row").filter("is_frame", pl.col("skipped").is_null(), level=2)
    frames = frames.drop_nulls("retention_time_s")
    if frames.is_empty():
        return table
    precursors = _by_precursor(frames).filter(pl.col("rows").list.len() > 1)
    starts, counts, stored = table["peak_start"].copy(), table["peak_count"].copy(), table.peaks
    is_summed = np.zeros(len(table), np.bool_)
    for rows in map(pl.Series.to_numpy, precursors["rows"]):
        points = stored(rows)
        mz, intensity, *_ = frame_peaks(points.mz, points.intensity, np.zeros(len(points.mz), np.float32))
        starts[rows[0]] = table.store.append(Peaks(mz, intensity, offsets_of([len(mz)])))[0]
        counts[rows[0]], is_summed[rows[1:]] = len(mz), True
    first_rows = precursors["rows"].list.first()
    for column in precursors.drop("rows"):
        table = table.with_columns(
            **{column.name: pl.lit(table.frame[column.name].scatter(first_rows, column))}
        )
    table = table.with_columns(peak_start=starts, peak_count=counts)
    return table.skipping(is_summed, Skip.SUMMED)


def _by_precursor(frames: pl.DataFrame) -> pl.DataFrame:
    """The `rows` of each precursor in order, and the columns that its first row takes from them all."""
    mobility, time_s = pl.col("mobility"), pl.col("retention_time_s")
    ion = ["part", "precursor_mz", "isolation_mz", "charge_bits"]
    # A file may hold a scan for each step of mobility, which then spans the range that was isolated.
    in_steps = mobility.max() > mobility.min()
    period = (time_s - time_s.min()) // _LONGEST_S
    # A DIA window holds other peptides at each visit.
    is_dia = pl.col("isolation_high_mz") - pl.col("isolation_low_mz") >= WIDE_WINDOW_MZ
    return (
        frames.sort("mobility", "row")
        .with_columns(conformer=_stretch(mobility, _SAME_MOBILITY).over(ion))
        .sort("retention_time_s", "row")
        .with_columns(pick=_stretch(time_s, _LONGEST_PAUSE_S).over(*ion, "conformer"))
        .with_columns(period=pl.when(is_dia).then(time_s).otherwise(period).over(*ion, "conformer", "pick"))
        .group_by(*ion, "conformer", "pick", "period", maintain_order=True)
        .agg(
            rows=pl.col("row").sort(),
            mobility=(mobility.min() + mobility.max()) / 2,
            isolation_low_mobility=pl.coalesce(
                pl.col("isolation_low_mobility").min(), pl.when(in_steps).then(mobility.min())
            ),
            isolation_high_mobility=pl.coalesce(
                pl.col("isolation_high_mobility").max(), pl.when(in_steps).then(mobility.max())
            ),
            low_mz=pl.col("low_mz").min(),
            high_mz=pl.col("high_mz").max(),
        )
        .drop(*ion, "conformer", "pick", "period")
    )


def _stretch(ascending: pl.Expr, gap: float) -> pl.Expr:
    """A number that rises at each larger gap."""
    return (ascending.diff() > gap).fill_null(False).cum_sum()
