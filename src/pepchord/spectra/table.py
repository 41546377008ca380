"""Scans become the rows of a table, batch by batch, and their peaks go to a store."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from operator import attrgetter
from typing import Any, NamedTuple, Self

import numpy as np
import polars as pl
from isal import isal_zlib
from numpy.typing import NDArray

from pepchord.kernels.arrays import F64, I64, Bool, offsets_of
from pepchord.spectra.centroiding import MAX_MZ, centroid_scans
from pepchord.spectra.deconvolution import singly_charged, too_heavy_share
from pepchord.spectra.ms1_scans import Ms1Spool
from pepchord.spectra.peaks import Peaks
from pepchord.spectra.scan import Scan, Skip
from pepchord.spectra.store import PeakStore, StoredPeaks

MAX_CHARGE = 62  # a scan's charges are the bits of one integer
_BATCH_SCANS, _BATCH_POINTS = 2048, 1 << 20
_SAMPLE_SCANS = 400
_MOST_TOO_HEAVY = 0.3  # co-isolated ions and wrong charges make some fragments heavier than the precursor

# These columns are copied from the fields of a Scan.
_FIELDS: dict[str, type[pl.DataType]] = {
    "number": pl.Int64,
    "native_id": pl.String,
    "spectrum_id": pl.String,
    "parent_id": pl.String,
    "unmodelled_activation": pl.String,
    "title": pl.String,
    "label": pl.String,
    "level": pl.Int64,
    "precursor_mz": pl.Float64,
    "isolation_mz": pl.Float64,
    "isolation_low_mz": pl.Float64,
    "isolation_high_mz": pl.Float64,
    "faims_cv": pl.Float64,
    "mobility": pl.Float64,
    "isolation_low_mobility": pl.Float64,
    "isolation_high_mobility": pl.Float64,
    "retention_time_s": pl.Float64,
    "activation": pl.String,
    "collision_energy": pl.Float64,
    "analyzer": pl.String,
    "high_resolution": pl.Boolean,
    "parent_number": pl.Int64,
    "parent_precursor_mz": pl.Float64,
    "notches": pl.Int64,
    "negative": pl.Boolean,
}


@dataclass(frozen=True)
class ScanTable:
    """The scans of a run as it is put together. Each step returns a new table, with more columns and notes."""

    frame: pl.DataFrame
    store: PeakStore
    ms1_count: int
    ms1: pl.DataFrame  # the MS1 scans, with MS1_SCAN_SCHEMA
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.frame)

    def __getitem__(self, column: str) -> NDArray[Any]:
        """A column as an array; a number that is null becomes NaN."""
        return self.frame[column].to_numpy()

    @property
    def peaks(self) -> StoredPeaks:
        return StoredPeaks(self.store, self["peak_start"], self["peak_count"])

    @property
    def used(self) -> Bool:
        return self.frame["skipped"].is_null().to_numpy()

    def batches(self, rows: I64) -> Iterator[tuple[I64, Peaks]]:
        """Some rows with their peaks, a bounded number at a time."""
        peaks = self.peaks
        for start in range(0, len(rows), _BATCH_SCANS):
            batch = rows[start : start + _BATCH_SCANS]
            yield batch, peaks(batch)

    def with_columns(self, **columns: pl.Expr | NDArray[Any]) -> Self:
        return replace(self, frame=self.frame.with_columns(**columns))

    def with_value(self, column: str, where: Bool, value: str | int | None) -> Self:
        chosen = pl.when(pl.Series(where)).then(pl.lit(value, self.frame.schema[column]))
        return self.with_columns(**{column: chosen.otherwise(pl.col(column))})

    def skipping(self, where: Bool, reason: Skip) -> Self:
        """The table with some scans skipped. A scan keeps the first reason that it was given."""
        return self.with_value("skipped", where & self.used, reason.value)

    def with_moved_peaks(self, where: Bool) -> Self:
        """Give some scans their peaks at 1+ m/z, if they have such, and mark them as `singly_charged`."""
        moved = pl.when("singly_charged")
        return self.with_columns(singly_charged=where & (self["moved_count"] > 0)).with_columns(
            peak_start=moved.then("moved_start").otherwise("peak_start"),
            peak_count=moved.then("moved_count").otherwise("peak_count"),
            high_mz=moved.then(pl.max_horizontal("high_mz", "moved_high_mz")).otherwise("high_mz"),
        )

    def noting(self, note: str) -> Self:
        return replace(self, notes=(*self.notes, note))


class _Spool:
    """Takes scans one by one, and moves their peaks to a store a batch at a time."""

    def __init__(self, store: PeakStore) -> None:
        self._store = store
        self._frames: list[pl.DataFrame] = []
        self._scans: list[Scan] = []
        self._positions: list[int] = []
        self._points = 0

    def add(self, scan: Scan, position: int) -> None:
        self._scans.append(scan)
        self._positions.append(position)
        self._points += len(scan.mz)
        if len(self._scans) == _BATCH_SCANS or self._points > _BATCH_POINTS:
            self._flush()

    def finish(self) -> pl.DataFrame:
        self._flush()
        return pl.concat(self._frames, rechunk=True)

    def _flush(self) -> None:
        self._frames.append(_frame(self._scans, self._positions, self._store))
        self._scans, self._positions, self._points = [], [], 0


class Rows(NamedTuple):
    """Consecutive scans of a file, before anything is inferred from the whole. Their `position` counts from 0."""

    msn: pl.DataFrame
    ms1: pl.DataFrame
    spectrum_count: int  # the MS1 spectra of one mobility frame make a single row

    def shifted(self, scans: int = 0, peaks: int = 0) -> "Rows":
        """The rows once so many scans come before them in the file, and so many peaks in the store."""
        columns = pl.col("position") + scans, pl.col("^(peak|moved)_start$") + peaks
        return self._replace(msn=self.msn.with_columns(columns), ms1=self.ms1.with_columns(columns))


def tabulate(scans: Iterable[Scan], store: PeakStore) -> ScanTable:
    """The table of one file. Its MS1 scans mark the instrument's cycles, and may have peaks."""
    return table_of([rows_of(scans, store)], store)


def rows_of(scans: Iterable[Scan], store: PeakStore) -> Rows:
    msn, ms1, count = _Spool(store), Ms1Spool(store), 0
    for scan in scans:
        (msn if scan.level >= 2 else ms1).add(scan, count)
        count += 1
    return Rows(msn.finish(), ms1.finish(), count)


def table_of(parts: Sequence[Rows], store: PeakStore) -> ScanTable:
    """The table of a file from its parts, in their order."""
    firsts = offsets_of([part.spectrum_count for part in parts]).tolist()
    parts = [part.shifted(scans=first) for part, first in zip(parts, firsts, strict=False)]
    frame = pl.concat([part.msn for part in parts], rechunk=True)
    ms1 = pl.concat([part.ms1 for part in parts], rechunk=True)
    frame = frame.with_columns(
        file=pl.lit(0, pl.Int64), cycle=_cycles(frame, ms1["retention_time_s"].to_numpy())
    )
    # ProteinPilot has already moved its peaks to 1+, and still lists the charge at which each was seen.
    is_already_moved = pl.col("too_heavy_share").mean().fill_null(0) > _MOST_TOO_HEAVY
    frame = frame.with_columns(moved_count=pl.when(is_already_moved).then(0).otherwise("moved_count"))
    return ScanTable(frame, store, ms1.height, ms1)


def charges_of(bits: int) -> list[int]:
    return [charge for charge in range(1, bits.bit_length()) if bits >> charge & 1]


def sample_of(rows: I64) -> I64:
    """A few hundred rows, evenly spread: enough to judge a file by."""
    return rows[:: len(rows) // _SAMPLE_SCANS + 1]


def strongest_mz(peaks: Peaks, count: int) -> list[F64]:
    """For each scan, the m/z of its strongest peaks, the strongest first."""
    spans = (slice(*bounds) for bounds in pairwise(peaks.offsets.tolist()))
    return [peaks.mz[span][np.argsort(-peaks.intensity[span], kind="stable")[:count]] for span in spans]


def _cycles(frame: pl.DataFrame, survey_times_s: F64) -> I64:
    """How many MS1 scans came before each scan: by time if possible, as some files list MS1 first."""
    times_s = frame["retention_time_s"].to_numpy()
    if np.isnan(survey_times_s).any() or np.isnan(times_s).any():
        return np.asarray(frame["position"], np.int64) - np.arange(len(frame))
    return np.searchsorted(np.sort(survey_times_s), times_s, side="right")


def _frame(scans: list[Scan], positions: list[int], store: PeakStore) -> pl.DataFrame:
    peaks, finite = centroid_scans(scans)
    counts = np.diff(peaks.offsets)
    bits = {charges: _charge_bits(charges) for charges in {scan.charges for scan in scans}}
    bounds = peaks.offsets.tolist()
    frame = pl.DataFrame(
        [pl.Series(name, list(map(attrgetter(name), scans)), kind) for name, kind in _FIELDS.items()]
    ).with_columns(
        position=np.array(positions, np.int64),
        charge_bits=np.array([bits[scan.charges] for scan in scans], np.int64),
        is_frame=np.array([scan.peak_mobility is not None for scan in scans], np.bool_),
        peak_start=store.append(peaks),
        peak_count=counts,
        checksum=np.array([isal_zlib.crc32(peaks.mz[a:b].data) for a, b in pairwise(bounds)], np.int64),
        mean_mz=np.add.reduceat(np.append(peaks.mz, 0), peaks.offsets)[:-1] * (counts > 0) / counts.clip(1),
        **_ranges_mz(scans, peaks),
        **_store_singly_charged(scans, store),
    )
    frame = frame.with_columns(pl.when(pl.col(pl.Float64).is_finite()).then(pl.col(pl.Float64)))
    has_precursor = pl.col("precursor_mz").fill_null(0).is_between(1, MAX_MZ)
    reasons: dict[Skip, pl.Expr | pl.Series] = {
        Skip.NEGATIVE: pl.col("negative"),
        Skip.NOT_A_NUMBER: pl.Series(~finite),
        Skip.EMPTY: pl.col("peak_count") == 0,
        Skip.NO_PRECURSOR: ~has_precursor & (pl.col("level") == 2),
        Skip.CHARGE: pl.col("charge_bits") < 0,
    }
    return frame.with_columns(
        skipped=pl.coalesce(pl.when(test).then(pl.lit(reason.value)) for reason, test in reasons.items()),
        precursor_mz=pl.when(has_precursor).then("precursor_mz"),
        charge_bits=pl.col("charge_bits").clip(0),
        spectrum_id=pl.coalesce(
            "spectrum_id", pl.col("native_id").replace("", None), pl.format("scan={}", "number")
        ),
    ).drop("negative")


def _store_singly_charged(scans: list[Scan], store: PeakStore) -> dict[str, NDArray[Any]]:
    """Deisotoped scans are stored twice, since MS3 scans and inferences refer to the m/z that was measured."""
    moved = {row: found for row, scan in enumerate(scans) if (found := singly_charged(scan))}
    starts, counts, high_mz = (
        np.zeros(len(scans), np.int64),
        np.zeros(len(scans), np.int64),
        np.zeros(len(scans)),
    )
    too_heavy = np.full(len(scans), np.nan)
    if moved:
        too_heavy[list(moved)] = [too_heavy_share(scans[row]) for row in moved]
        rows, (peaks, _) = list(moved), centroid_scans(list(moved.values()))
        starts[rows], counts[rows] = store.append(peaks), np.diff(peaks.offsets)
        high_mz[rows] = np.append(0, peaks.mz)[peaks.offsets[1:]]
    return {
        "moved_start": starts,
        "moved_count": counts,
        "moved_high_mz": high_mz,
        "too_heavy_share": too_heavy,
    }


def _ranges_mz(scans: list[Scan], peaks: Peaks) -> dict[str, F64]:
    stated = np.array([scan.scan_range_mz or (np.nan, np.nan) for scan in scans], float).reshape(-1, 2)
    seen = np.full_like(stated, np.nan)
    filled = np.flatnonzero(np.diff(peaks.offsets))
    seen[filled, 0], seen[filled, 1] = (
        peaks.mz[peaks.offsets[filled]],
        peaks.mz[peaks.offsets[filled + 1] - 1],
    )
    ranges = np.where((stated[:, :1] < stated[:, 1:]) & (stated[:, 1:] < MAX_MZ), stated, seen)
    return {"low_mz": ranges[:, 0], "high_mz": ranges[:, 1]}


def _charge_bits(charges: tuple[int, ...]) -> int:
    """Bit z is set for charge z. Negative where every charge is too high."""
    bits = sum(1 << int(charge) for charge in set(charges) if 0 < charge <= MAX_CHARGE)
    return -1 if not bits and max(charges, default=0) > MAX_CHARGE else bits
