"""MS1 scans form series by what they looked at, and the series of one FAIMS voltage are joined into cycles.

An ion must be judged only by scans that could have seen it. So each m/z is read from one series, once a cycle:

    350-700 and 700-1400 in turn        both together make one cycle
    a full scan, then BoxCar scans      the full scan alone, since the boxes have intensities on another scale
    BoxCar scans only                   all the boxes together
    a survey function and lock spray    the survey function alone
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import polars as pl

from pepchord.kernels.arrays import F64, I64, Bool

# What a series covers is a mask over m/z, with this many cells for each unit. The last cell is all beyond it.
_CELLS_PER_MZ, _CELLS = 10, 60_000
_SAME_RANGE_SHARE = 0.9
_LEAST_NEW_SHARE = 0.2  # of its own range, that a series must add to a cycle
_MOST_STATED_RANGES = 200
_LOCK_SPRAY_SLOWNESS = 2.5  # a function that is this many times rarer than another is no survey
_NEARBY_SCANS, _NEARBY_S = 8, 30.0


class Piece(NamedTuple):
    """One MS1 scan in a cycle. `covered` says which of its m/z are read; None means all."""

    row: int
    covered: Bool | None


class _Series(NamedTuple):
    function: int
    covered: Bool
    rows: I64  # in order of time
    times_s: F64


@dataclass
class _Cycles:
    """The scans of one series, each of which starts a cycle that other series may complete."""

    times_s: F64
    covered: Bool
    pieces: list[list[Piece]] = field(repr=False)

    def alternates_with(self, times_s: F64) -> Bool:
        """Whether these cycles go on among the scans around each time, and are not just before or after them."""
        place = np.arange(len(times_s))
        start_s = np.maximum(times_s[(place - _NEARBY_SCANS).clip(0)], times_s - _NEARBY_S)
        end_s = np.minimum(times_s[(place + _NEARBY_SCANS).clip(0, len(place) - 1)], times_s + _NEARBY_S)
        if len(times_s) == 1:
            start_s, end_s = times_s - _NEARBY_S, times_s + _NEARBY_S
        return np.asarray(
            np.searchsorted(self.times_s, end_s, "right") > np.searchsorted(self.times_s, start_s)
        )

    def complete_with(self, series: _Series) -> None:
        """Give each cycle the series' next scan, or its previous one if those are usually nearer."""
        last = len(series.rows) - 1
        later = np.searchsorted(series.times_s, self.times_s).clip(0, last)
        earlier = (np.searchsorted(series.times_s, self.times_s, "right") - 1).clip(0, last)
        chosen = min(
            later, earlier, key=lambda at: float(np.median(np.abs(series.times_s[at] - self.times_s)))
        )
        added = series.covered & ~self.covered
        for cycle in np.flatnonzero(np.abs(series.times_s[chosen] - self.times_s) <= _NEARBY_S):
            self.pieces[cycle].append(Piece(int(series.rows[chosen[cycle]]), added))
        self.covered = self.covered | added


def cycles_of(ms1: pl.DataFrame) -> tuple[list[list[Piece]], int]:
    """The cycles of some usable MS1 scans of one voltage, and how many of the scans they have no need of.

    `ms1` is in order of time, and has a `row` by which the pieces name its scans.
    """
    surveys = _without_lock_spray(ms1)
    started: list[_Cycles] = []
    unneeded = ms1.height - surveys.height
    for series in sorted(
        _series(surveys), key=lambda each: (each.function, -each.covered.sum() * len(each.rows))
    ):
        for cycles in started:
            is_among = cycles.alternates_with(series.times_s)
            if (
                is_among.any()
                and (series.covered & ~cycles.covered).sum() >= _LEAST_NEW_SHARE * series.covered.sum()
            ):
                cycles.complete_with(_only(series, is_among))
            else:
                unneeded += int(is_among.sum())
            series = _only(series, ~is_among)
        started.append(
            _Cycles(series.times_s, series.covered, [[Piece(row, None)] for row in series.rows.tolist()])
        )
    return [pieces for cycles in started for pieces in cycles.pieces], unneeded


def is_covered(covered: Bool, mz: F64) -> Bool:
    return covered[_cell(mz)]


def _cell(mz: F64) -> I64:
    return (mz * _CELLS_PER_MZ).astype(np.int64).clip(0, _CELLS - 1)


def _only(series: _Series, is_kept: Bool) -> _Series:
    return series._replace(rows=series.rows[is_kept], times_s=series.times_s[is_kept])


def _without_lock_spray(ms1: pl.DataFrame) -> pl.DataFrame:
    cycle_s = pl.col("retention_time_s").unique().sort().diff().median().over("function").fill_null(np.inf)
    return ms1.filter(cycle_s <= _LOCK_SPRAY_SLOWNESS * cycle_s.min())


def _series(ms1: pl.DataFrame) -> list[_Series]:
    """Scans of one function whose windows are nearly the same are one series."""
    ms1 = ms1.with_columns(pl.col("function").fill_null(0), windows_mz=_windows_mz(ms1))
    found: list[tuple[int, Bool, list[pl.DataFrame]]] = []
    for scans in sorted(ms1.partition_by("function", "windows_mz"), key=len, reverse=True):
        function, covered = scans["function"][0], _mask(scans["windows_mz"][0].to_numpy())
        for other_function, other, members in found:
            if (
                function == other_function
                and (covered & other).sum() >= _SAME_RANGE_SHARE * (covered | other).sum()
            ):
                members.append(scans)
                break
        else:
            found.append((function, covered, [scans]))
    return [
        _Series(function, covered, *_one_at_each_time(pl.concat(members)))
        for function, covered, members in found
    ]


def _one_at_each_time(scans: pl.DataFrame) -> tuple[I64, F64]:
    """Files that were split from one run repeat its MS1 scans. The fullest copy is kept."""
    scans = scans.sort("retention_time_s", "peak_count", "row").unique(
        "retention_time_s", keep="last", maintain_order=True
    )
    return scans["row"].to_numpy(), scans["retention_time_s"].to_numpy()


def _mask(ends_mz: F64) -> Bool:
    covered = np.full(_CELLS, not len(ends_mz))
    for low, high in _cell(ends_mz).reshape(-1, 2):
        covered[low : max(high, low + 1)] = True
    return covered


def _windows_mz(ms1: pl.DataFrame) -> pl.Series:
    """The windows as stated, if they recur as those of a method do. Some files state the range of the peaks instead."""
    stated = ms1["windows_mz"]
    recurring = (stated.is_duplicated() & (stated.list.len() > 0)).sum()
    if 2 * recurring >= len(stated) and stated.n_unique() <= _MOST_STATED_RANGES:
        return stated
    # Ranges that alternate still show, as sets of scans whose peaks never overlap.
    by_mz = ms1.with_row_index("place").sort("lowest_mz")
    starts_range = (pl.col("lowest_mz") > pl.col("highest_mz").cum_max().shift()).fill_null(False)
    ranges = by_mz.with_columns(range=starts_range.cum_sum()).sort("place")
    if (ranges["range"].diff() != 0).sum() < 0.9 * (ms1.height - 1) or ranges[
        "range"
    ].n_unique() > ms1.height / 3:
        return pl.Series([[]] * ms1.height, dtype=stated.dtype)
    ends_mz = (
        pl.col("lowest_mz").min().over("range"),
        pl.col("highest_mz").max().over("range") + 1 / _CELLS_PER_MZ,
    )
    return ranges.select(pl.concat_list(ends_mz)).to_series()
