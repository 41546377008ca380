"""The MS1 scans of a file become the rows of a table, and the peaks of those that can be traced go to a store."""

from dataclasses import replace
from enum import StrEnum
from typing import Any

import numpy as np
import polars as pl

from pepchord.spectra.centroiding import MAX_MZ, centroid_scans
from pepchord.spectra.deconvolution import is_deisotoped
from pepchord.spectra.frames import INVERSE_MOBILITY_RANGE, frame_peaks
from pepchord.spectra.peaks import Peaks
from pepchord.spectra.scan import Scan
from pepchord.spectra.store import PeakStore

MS1_SCAN_SCHEMA: dict[str, pl.DataType] = {
    "number": pl.Int64(),
    "position": pl.Int64(),
    "retention_time_s": pl.Float64(),
    "faims_cv": pl.Float64(),
    "function": pl.Int64(),
    "windows_mz": pl.List(pl.Float64),  # the low and high end of each stated scan window, in turn
    "high_resolution": pl.Boolean(),
    "unusable": pl.String(),  # an Unusable; the columns below may then be null
    "peak_start": pl.Int64(),
    "peak_count": pl.Int64(),
    "lowest_mz": pl.Float64(),  # of its peaks
    "highest_mz": pl.Float64(),
    "has_mobility": pl.Boolean(),  # the store has each peak's mobility and width, right after the scan's peaks
}
_WIDEST_ZOOM_MZ = 50.0  # a narrower scan looks at one ion, even if the file does not call it SIM or zoom


class Unusable(StrEnum):
    """Why MS1 scans cannot be traced. Each completes the sentence "Its MS1 scans ..."."""

    NEGATIVE = "are of negative ions"
    ZOOM = "are SIM, zoom or calibration scans"
    EMPTY = "have no peaks"
    NO_TIME = "have no retention times"
    NO_VOLTAGE = "have no FAIMS voltage"
    DEISOTOPED = "were deisotoped, so they hold no isotope envelopes"


class Ms1Spool:
    """Takes MS1 scans one by one. Those that differ only in mobility are one frame, and make one row."""

    def __init__(self, store: PeakStore) -> None:
        self._store = store
        self._rows: list[dict[str, Any]] = []
        self._frame: list[Scan] = []
        self._position = 0

    def add(self, scan: Scan, position: int) -> None:
        if not (self._frame and _in_one_frame(self._frame[0], scan)):
            self._flush()
            self._position = position
        self._frame.append(scan)

    def finish(self) -> pl.DataFrame:
        self._flush()
        rows = pl.DataFrame(self._rows, MS1_SCAN_SCHEMA)
        return rows.with_columns(pl.when(pl.col(pl.Float64).is_finite()).then(pl.col(pl.Float64)))

    def _flush(self) -> None:
        if self._frame:
            self._rows.append(_row(_joined(self._frame), self._store) | {"position": self._position})
        self._frame = []


def _in_one_frame(first: Scan, scan: Scan) -> bool:
    return (
        first.mobility is not None
        and scan.mobility is not None
        and first.retention_time_s is not None
        and (first.retention_time_s, first.function) == (scan.retention_time_s, scan.function)
        and first.peak_mobility is None
    )


def _joined(frame: list[Scan]) -> Scan:
    if len(frame) == 1:
        return frame[0]
    mobilities = np.array([scan.mobility for scan in frame], np.float32)
    return replace(
        frame[0],
        mz=np.concatenate([scan.mz for scan in frame]),
        intensity=np.concatenate([scan.intensity for scan in frame]),
        peak_mobility=np.repeat(mobilities, [len(scan.mz) for scan in frame]),
        peak_charges=None,
    )


def _row(scan: Scan, store: PeakStore) -> dict[str, Any]:
    row = {
        "number": scan.number,
        "retention_time_s": scan.retention_time_s,
        "faims_cv": scan.faims_cv,
        "function": scan.function,
        "windows_mz": [
            float(end) for low, high in scan.windows_mz if 0 <= low < high < MAX_MZ for end in (low, high)
        ],
        "high_resolution": scan.high_resolution,
    }
    scan = _without_invalid_points(scan)
    if reason := _why_unusable(scan):
        return row | {"unusable": reason.value}
    return row | _stored_peaks(scan, store)


def _without_invalid_points(scan: Scan) -> Scan:
    """A point that is not a number is dropped alone. A lost scan would cut a hole into every elution profile."""
    is_valid = (np.abs(scan.mz) < MAX_MZ) & (np.abs(scan.intensity) <= np.finfo(np.float32).max)
    if scan.peak_mobility is not None:
        is_valid &= np.isfinite(scan.peak_mobility)
    return scan if is_valid.all() else scan.with_points(is_valid)


def _why_unusable(scan: Scan) -> Unusable | None:
    low_mz, high_mz = scan.scan_range_mz or (0.0, 0.0)
    if scan.negative:
        return Unusable.NEGATIVE
    if scan.zoom or 0 < high_mz - low_mz <= _WIDEST_ZOOM_MZ:
        return Unusable.ZOOM
    if not len(scan.mz):
        return Unusable.EMPTY
    if scan.retention_time_s is None or not np.isfinite(scan.retention_time_s):
        return Unusable.NO_TIME
    return Unusable.DEISOTOPED if is_deisotoped(scan) else None


def _stored_peaks(scan: Scan, store: PeakStore) -> dict[str, Any]:
    highest = INVERSE_MOBILITY_RANGE[1]
    has_mobility = scan.peak_mobility is not None and bool(np.median(scan.peak_mobility[::50]) <= highest)
    if scan.peak_mobility is not None and has_mobility:
        scan = scan.with_points(
            (scan.mz > 0) & (scan.intensity > 0) & (np.abs(scan.peak_mobility) <= 2 * highest)
        )
        assert scan.peak_mobility is not None
        mz, intensity, mobility, width = frame_peaks(scan.mz, scan.intensity, scan.peak_mobility)
        records = Peaks(np.append(mz, mobility), np.append(intensity, width), np.array([0, 2 * len(mz)]))
    else:
        # This also sums the points of a frame of drift times, which are on no scale that the tracing knows.
        records, _ = centroid_scans([scan])
        mz = records.mz
    if not len(mz):
        return {"unusable": Unusable.EMPTY.value}
    return {
        "peak_start": int(store.append(records)[0]),
        "peak_count": len(mz),
        "lowest_mz": mz[0],
        "highest_mz": mz[-1],
        "has_mobility": has_mobility,
    }
