"""The MS1 (survey) scans of a run: for each FAIMS voltage, one spectrum of each cycle."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from pepchord.kernels.arrays import F32, F64, I64, offsets_of
from pepchord.spectra.ms1_scans import Unusable
from pepchord.spectra.series import Piece, cycles_of, is_covered
from pepchord.spectra.store import PeakStore

_REMEDIES = {
    Unusable.DEISOTOPED: "convert the raw file again without deisotoping them",
    Unusable.EMPTY: "convert the raw file again with their peaks",
    Unusable.NO_TIME: "convert the raw file again with its times",
}


class SurveyPeaks(NamedTuple):
    """Like `Peaks`. The last two are 0 without ion mobility; with it, a scan can have several peaks at one m/z."""

    mz: F64
    intensity: F32
    offsets: I64
    mobility: F32  # 1/K0
    mobility_width: F32  # as a standard deviation


@dataclass(frozen=True)
class Survey:
    """`scans` has `scan`, `retention_time_s`, `faims_cv` (null without FAIMS) and `peak_count`, in order of time.

    A row is a cycle of spectra/series.py: mostly one full MS1 scan, and otherwise several that share out the m/z range.
    `peaks` fetches the centroids of some rows, from any thread; they are not held in memory.
    """

    scans: pl.DataFrame
    peaks: Callable[[I64], SurveyPeaks]


def survey_of(ms1: pl.DataFrame, store: PeakStore) -> tuple[Survey | None, list[str]]:
    """The survey of some MS1 scans, which have MS1_SCAN_SCHEMA, and notes on the scans that it leaves out."""
    ms1 = ms1.filter(pl.col("unusable").is_null())
    if ms1["high_resolution"].any():  # a hybrid instrument may also take MS1 scans in its ion trap
        ms1 = ms1.filter(pl.col("high_resolution").fill_null(True))
    if ms1.is_empty():
        return None, []
    ms1 = ms1.sort("retention_time_s", maintain_order=True).with_columns(row=pl.int_range(pl.len()))
    by_voltage = [cycles_of(scans) for scans in ms1.partition_by("faims_cv")]
    cycles = sorted((pieces for own, _ in by_voltage for pieces in own), key=lambda pieces: pieces[0].row)
    counts = ms1["peak_count"].to_numpy()
    scans = ms1[[pieces[0].row for pieces in cycles]].select(
        pl.col("number").alias("scan"),
        "retention_time_s",
        "faims_cv",
        peak_count=np.array([sum(counts[piece.row] for piece in pieces) for pieces in cycles]),
    )
    peaks = _CyclePeaks(store, ms1["peak_start"].to_numpy(), counts, ms1["has_mobility"].to_list(), cycles)
    unneeded = sum(count for _, count in by_voltage)
    note = (
        f"{unneeded:,} of its MS1 scans, such as BoxCar or lock-spray scans, cover no more than the survey scans "
        "around them, and are not traced."
    )
    return Survey(scans, peaks), [note] if unneeded else []


def why_no_survey(ms1: pl.DataFrame) -> str:
    """What is wrong with MS1 scans of which none is usable, as a clause."""
    if ms1.is_empty():
        return "it has no MS1 scans (convert the raw file to mzML, with its MS1 scans)"
    reason = Unusable(ms1["unusable"].mode().sort()[0])
    return f"its MS1 scans {reason}" + (f" ({_REMEDIES[reason]})" if reason in _REMEDIES else "")


@dataclass(frozen=True)
class _CyclePeaks:
    store: PeakStore
    starts: I64
    counts: I64
    has_mobility: list[bool]
    cycles: list[list[Piece]]

    def __call__(self, rows: I64) -> SurveyPeaks:
        cycles = [self._cycle(self.cycles[row]) for row in rows]
        mz, intensity, mobility, width = np.concatenate([np.empty((4, 0)), *cycles], axis=1)
        offsets = offsets_of([cycle.shape[1] for cycle in cycles])
        return SurveyPeaks(
            mz.copy(),
            intensity.astype(np.float32),
            offsets,
            mobility.astype(np.float32),
            width.astype(np.float32),
        )

    def _cycle(self, pieces: list[Piece]) -> F64:
        """(4, peaks): m/z, intensity, mobility and its width. The first scan gives all that no other is read for."""
        first, *others = (self._scan(piece.row) for piece in pieces)
        if not others:
            return first
        parts = []
        for (_, covered), peaks in zip(pieces[1:], others, strict=True):
            assert covered is not None
            parts.append(peaks[:, is_covered(covered, peaks[0])])
            first = first[:, ~is_covered(covered, first[0])]
        joined = np.concatenate([first, *parts], axis=1)
        return joined[:, np.argsort(joined[0], kind="stable")]

    def _scan(self, row: int) -> F64:
        count, lists = self.counts[row], 1 + self.has_mobility[row]
        records = self.store.read(self.starts[row : row + 1], np.array([lists * count]))
        peaks = np.zeros((4, count))
        peaks[0 : 2 * lists : 2] = records.mz.reshape(lists, count)
        peaks[1 : 2 * lists : 2] = records.intensity.reshape(lists, count)
        return peaks
