"""What each MS2 scan isolated: the features in its window, and their shares of the signal there."""

from typing import NamedTuple

import numpy as np
import polars as pl

from pepchord.features.traces import Traces
from pepchord.kernels.arrays import F32, F64, I64, offsets_of
from pepchord.spectra.survey import SurveyPeaks

# Half the width that is assumed where the file states none. Most windows are 0.7 to 4 m/z wide in all.
USUAL_HALF_WIDTH_MZ = 1.0
# No window has sharp edges. Transmission is taken to halve over this distance outside a stated window,
# and over the wider one outside an assumed window, which may well be too narrow.
_EDGE_MZ, _ASSUMED_EDGE_MZ = 0.1, 0.4
_REACH_IN_HALVINGS = 3
# Where a file states only a precursor's 1/K0, this much either side is taken as isolated, as is usual in PASEF.
_USUAL_HALF_WIDTH_MOBILITY = 0.02
_LEAST_MOBILITY_WIDTH = 0.005  # a peak of few points looks narrower than it is
_LEAST_TRANSMISSION = 1e-3
_SCAN_SPACING_MZ = 1e6  # lays the peaks of all scans end to end on one sorted axis


class IsolationWindows(NamedTuple):
    low_mz: F64
    high_mz: F64
    edge_mz: F64


def isolation_windows(scans: pl.DataFrame) -> IsolationWindows:
    """The windows of some rows of a run's scan table, as stated or as assumed."""
    centre, is_stated = pl.coalesce("isolation_mz", "precursor_mz"), pl.col("isolation_low_mz").is_not_null()
    windows = scans.select(
        low=pl.coalesce("isolation_low_mz", centre - USUAL_HALF_WIDTH_MZ),
        high=pl.coalesce("isolation_high_mz", centre + USUAL_HALF_WIDTH_MZ),
        edge=pl.when(is_stated).then(_EDGE_MZ).otherwise(_ASSUMED_EDGE_MZ),
    )
    return IsolationWindows._make(column.to_numpy() for column in windows)


def isolated_shares(
    scans: pl.DataFrame, peaks: SurveyPeaks, times_s: F64, traces: Traces, owner: I64
) -> pl.DataFrame:
    """`row`, `feature` and `share` for MS2 `scans`, from the MS1 scans before and after each.

    `peaks` and `times_s` are those of the MS1 scans, and `owner` gives the feature of each point of the traces.
    Both MS1 scans count, the nearer one up to four times as much.
    """
    windows, time_s = isolation_windows(scans), scans["retention_time_s"].to_numpy()
    position = np.interp(time_s, times_s, np.arange(len(times_s)))
    before = position.astype(np.int64)
    ms2, ms1 = (
        np.tile(np.arange(scans.height), 2),
        np.minimum(np.append(before, before + 1), len(times_s) - 1),
    )
    nearness = np.append(1 - (position - before), position - before).clip(0.2, 0.8)

    # Each (MS2, MS1) pair has the MS1 peaks that lie in the MS2's window.
    axis = np.repeat(np.arange(len(times_s)) * _SCAN_SPACING_MZ, np.diff(peaks.offsets)) + peaks.mz
    reach_mz = _REACH_IN_HALVINGS * windows.edge_mz
    first = np.searchsorted(axis, ms1 * _SCAN_SPACING_MZ + (windows.low_mz - reach_mz)[ms2])
    counts = np.searchsorted(axis, ms1 * _SCAN_SPACING_MZ + (windows.high_mz + reach_mz)[ms2]) - first
    pair = np.repeat(np.arange(len(ms2)), counts)
    peak = first[pair] + np.arange(len(pair)) - offsets_of(counts)[pair]

    mz, scan, trace = peaks.mz[peak], ms2[pair], traces.of_peak[peak]
    outside_mz = np.maximum(windows.low_mz[scan] - mz, mz - windows.high_mz[scan]).clip(0)
    signal = peaks.intensity[peak] * nearness[pair] * 0.5 ** (outside_mz / windows.edge_mz[scan])
    if peaks.mobility.any():
        signal *= _mobility_transmission(scans, scan, peaks.mobility[peak], peaks.mobility_width[peak])
        scan, pair, trace, signal = (column[signal > 0] for column in (scan, pair, trace, signal))
    feature = owner[traces.offsets[trace] + ms1[pair] - traces.first_scan[trace]]
    # A scan and a feature are packed into one integer, to sum by both. Feature -1 is signal that has none.
    span = int(owner.max(initial=0)) + 2
    keys, key = np.unique(scan * span + feature + 1, return_inverse=True)
    share = np.bincount(key, signal / np.bincount(scan, signal)[scan], len(keys))
    shares = {
        "row": scans["row"].gather(keys // span),
        "feature": keys % span - 1,
        "share": share.astype(float),
    }
    return pl.DataFrame(shares).filter(pl.col("feature") >= 0)


def _mobility_transmission(scans: pl.DataFrame, scan: I64, mobility: F32, width: F32) -> F64:
    """The share of each MS1 peak that lies in the mobility range of its MS2 `scan`; 1 if that states no mobility."""
    centre = pl.col("inverse_mobility")
    ends = scans.select(
        low=pl.coalesce("isolation_low_mobility", centre - _USUAL_HALF_WIDTH_MOBILITY, -np.inf),
        high=pl.coalesce("isolation_high_mobility", centre + _USUAL_HALF_WIDTH_MOBILITY, np.inf),
    )
    deviations = (ends.to_numpy()[scan].T - mobility) / width.clip(_LEAST_MOBILITY_WIDTH)
    # This logistic curve is within 0.01 of the share of a Gaussian that lies below so many standard deviations.
    below_low, below_high = (1 + np.tanh(0.85 * deviations)) / 2
    return np.where(below_high - below_low >= _LEAST_TRANSMISSION, below_high - below_low, 0.0)
