"""Mass traces: one ion's peak, followed from MS1 scan to MS1 scan, and the elution peaks along it."""

from typing import NamedTuple

import numpy as np

from pepchord.kernels.arrays import F32, F64, I64, offsets_of
from pepchord.kernels.jit import inline, lean
from pepchord.spectra.cleaning import first_at_least
from pepchord.spectra.survey import SurveyPeaks

# A faint ion is often missing from a single scan.
_LONGEST_GAP = 1
# Two elution peaks are told apart where the trace falls below this share of the smaller one.
_VALLEY_SHARE = 0.5


class Tolerance(NamedTuple):
    """How far an ion's peak may move from one scan to the next."""

    ppm: float
    mobility: float = 1.0  # in 1/K0; any value serves a run without ion mobility


class Traces(NamedTuple):
    """Trace i has a point for each scan from `first_scan[i]` on: `offsets[i]:offsets[i + 1]`."""

    of_peak: I64
    first_scan: I64
    offsets: I64
    mz: F64  # by point
    intensity: F32  # by point; 0 in a gap
    mobility: F32  # by point


class ElutionPeaks(NamedTuple):
    """Stretches of traces. `start`, `apex` and `stop` are scans, and `stop` is the first after the peak."""

    trace: I64
    start: I64
    apex: I64
    stop: I64
    height: F64


def trace_peaks(peaks: SurveyPeaks, tolerance: Tolerance) -> Traces:
    """Link the peaks of consecutive scans. Every peak belongs to one trace."""
    of_peak, first_scan, last_scan = np.full((3, len(peaks.mz)), -1)
    count = _link(peaks, tolerance, of_peak, first_scan, last_scan)
    offsets = offsets_of(last_scan[:count] - first_scan[:count] + 1)
    intensity, mobility = np.zeros((2, offsets[-1]), np.float32)
    traces = Traces(of_peak, first_scan[:count], offsets, np.zeros(offsets[-1]), intensity, mobility)
    _fill_points(peaks, traces)
    return traces


def elution_peaks(traces: Traces) -> ElutionPeaks:
    """The tallest first."""
    trace, start, apex, stop = np.empty((4, len(traces.of_peak)), np.int64)
    found = ElutionPeaks(trace, start, apex, stop, np.empty(len(trace)))
    count = _split(traces, found)
    order = np.argsort(-found.height[:count], kind="stable")
    return ElutionPeaks._make(column[order] for column in found)


@inline
def point_of(traces: Traces, trace: int, scan: int) -> int:
    """A trace's point in a scan, or -1 if the trace does not reach that scan."""
    point = traces.offsets[trace] + scan - traces.first_scan[trace]
    return int(point) if traces.offsets[trace] <= point < traces.offsets[trace + 1] else -1


@inline
def nearest_peak(peaks: SurveyPeaks, scan: int, mz: float, mobility: float, tolerance: Tolerance) -> int:
    """A scan's nearest peak within the tolerance, or -1."""
    first, stop = peaks.offsets[scan], peaks.offsets[scan + 1]
    first += first_at_least(peaks.mz[first:stop], mz * (1 - tolerance.ppm * 1e-6))
    return _nearest_from(peaks, first, stop, mz, mobility, tolerance)


@inline
def _nearest_from(
    peaks: SurveyPeaks, first: int, stop: int, mz: float, mobility: float, tolerance: Tolerance
) -> int:
    """Distances are in units of the tolerance. `first` is the first peak that is not too light."""
    nearest, least = -1, np.inf
    for peak in range(first, stop):
        in_mz = (peaks.mz[peak] - mz) / (tolerance.ppm * 1e-6 * mz)
        if in_mz > 1:
            break
        in_mobility = abs(peaks.mobility[peak] - mobility) / tolerance.mobility
        if in_mobility <= 1 and in_mz**2 + in_mobility**2 <= least:
            nearest, least = peak, in_mz**2 + in_mobility**2
    return nearest


@lean
def _link(peaks: SurveyPeaks, tolerance: Tolerance, of_peak: I64, first_scan: I64, last_scan: I64) -> int:
    count = 0
    for scan in range(len(peaks.offsets) - 1):
        for earlier in range(scan - 1, max(scan - 2 - _LONGEST_GAP, -1), -1):
            _continue_traces(peaks, scan, earlier, tolerance, of_peak, last_scan)
        for peak in range(peaks.offsets[scan], peaks.offsets[scan + 1]):
            if of_peak[peak] < 0:
                of_peak[peak], first_scan[count], last_scan[count] = count, scan, scan
                count += 1
    return count


@inline
def _continue_traces(
    peaks: SurveyPeaks, scan: int, earlier: int, tolerance: Tolerance, of_peak: I64, last_scan: I64
) -> None:
    """Give each trace that ends in the earlier scan the nearest peak that has no trace yet."""
    first, stop = peaks.offsets[scan], peaks.offsets[scan + 1]
    for before in range(peaks.offsets[earlier], peaks.offsets[earlier + 1]):
        if last_scan[of_peak[before]] != earlier:
            continue
        while first < stop and peaks.mz[first] < peaks.mz[before] * (1 - tolerance.ppm * 1e-6):
            first += 1
        peak = _nearest_from(peaks, first, stop, peaks.mz[before], peaks.mobility[before], tolerance)
        if peak >= 0 and of_peak[peak] < 0:
            of_peak[peak], last_scan[of_peak[before]] = of_peak[before], scan


@lean
def _fill_points(peaks: SurveyPeaks, traces: Traces) -> None:
    for scan in range(len(peaks.offsets) - 1):
        for peak in range(peaks.offsets[scan], peaks.offsets[scan + 1]):
            point = point_of(traces, traces.of_peak[peak], scan)
            traces.mz[point], traces.intensity[point] = peaks.mz[peak], peaks.intensity[peak]
            traces.mobility[point] = peaks.mobility[peak]


@inline
def _smoothed(intensity: F32, at: int) -> float:
    """The mean of a point, counted twice, and its neighbours. Gaps are left out, so that they make no valley."""
    total, count = float(intensity[at]), int(intensity[at] > 0)
    for near in range(max(at - 1, 0), min(at + 2, len(intensity))):
        total, count = total + intensity[near], count + int(intensity[near] > 0)
    return total / count


@lean
def _split(traces: Traces, out: ElutionPeaks) -> int:
    count = 0
    for trace, first_scan in enumerate(traces.first_scan):
        intensity = traces.intensity[traces.offsets[trace] : traces.offsets[trace + 1]]
        start = apex = valley = 0
        top = bottom = 0.0
        for at in range(len(intensity) + 1):
            is_end = at == len(intensity)
            if not is_end and intensity[at] == 0:
                continue
            height = 0.0 if is_end else _smoothed(intensity, at)
            if is_end or bottom < _VALLEY_SHARE * min(top, height):
                stop = at if is_end else valley + 1
                out.trace[count], out.height[count], out.apex[count] = trace, top, first_scan + apex
                out.start[count], out.stop[count] = first_scan + start, first_scan + stop
                count, start, top = count + 1, stop, 0.0
            if height > top:
                apex, top, valley, bottom = at, height, at, height
            elif height < bottom:
                valley, bottom = at, height
    return count
