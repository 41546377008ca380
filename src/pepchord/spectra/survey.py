"""The MS1 (survey) scans of a run."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from pepchord.kernels.arrays import I64
from pepchord.spectra.deconvolution import is_deisotoped
from pepchord.spectra.peaks import Peaks
from pepchord.spectra.scan import Scan
from pepchord.spectra.store import PeakStore, StoredPeaks

_WIDEST_ZOOM_MZ = 50.0  # a narrower scan looks at one ion, even if the file does not call it SIM or zoom


@dataclass(frozen=True)
class Survey:
    """`scans` has `scan`, `retention_time_s`, `faims_cv` (null without FAIMS) and `peak_count`.

    Its rows are the full MS1 scans of positive ions that have peaks and a time, in order of time.
    `peaks` fetches the centroids of some rows, from any thread; they are not held in memory.
    """

    scans: pl.DataFrame
    peaks: Callable[[I64], Peaks]


def is_survey_scan(scan: Scan) -> bool:
    """Deisotoped scans are left out, because they no longer hold the envelopes."""
    low_mz, high_mz = scan.scan_range_mz or (0.0, 0.0)
    is_zoom = scan.zoom or 0 < high_mz - low_mz <= _WIDEST_ZOOM_MZ
    return len(scan.mz) > 0 and not is_zoom and not scan.negative and not is_deisotoped(scan)


def survey_of(ms1: pl.DataFrame, store: PeakStore) -> Survey | None:
    """The survey scans among some MS1 scans whose peaks are in the store."""
    ms1 = ms1.filter(pl.col("peak_count") > 0).drop_nulls("retention_time_s")
    if ms1["high_resolution"].any():  # a hybrid instrument may also take MS1 scans in its ion trap
        ms1 = ms1.filter(pl.col("high_resolution").fill_null(True))
    # Elution profiles need one scan at each time, and files that were split from one run repeat them.
    ms1 = ms1.sort("retention_time_s", "peak_count", maintain_order=True)
    ms1 = ms1.unique(["retention_time_s", "faims_cv"], keep="last", maintain_order=True)
    if ms1.is_empty():
        return None
    peaks = StoredPeaks(store, ms1["peak_start"].to_numpy(), ms1["peak_count"].to_numpy())
    return Survey(
        ms1.select(pl.col("number").alias("scan"), "retention_time_s", "faims_cv", "peak_count"), peaks
    )
