"""From the points that a file holds to sorted, positive centroids."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pepchord.kernels.arrays import F32, F64, I8, I64, Bool, offsets_of
from pepchord.kernels.jit import kernel
from pepchord.spectra.frames import frame_peaks
from pepchord.spectra.peaks import Peaks
from pepchord.spectra.scan import Scan

CENTROIDED, PROFILE, UNSTATED = 1, 0, -1
MAX_MZ = 1e6  # beyond any instrument: such a value is damage, like one that is not finite

_MAX_STEP_MZ = 0.15  # an ion trap, the coarsest analyzer, samples about every 0.09
# A scan is a profile if this share of its points has evenly spaced neighbours. Scans marked as profiles
# are checked as well, because converters often pick peaks and keep the mark.
_EVEN_SHARE_IF_CLAIMED, _EVEN_SHARE_IF_UNSTATED = 0.2, 0.5


def centroid_scans(scans: Sequence[Scan]) -> tuple[Peaks, Bool]:
    """As `centroid`. The points of an ion mobility frame are summed over its mobilities."""
    scans = [scan if scan.peak_mobility is None else _summed_over_mobility(scan) for scan in scans]
    with np.errstate(over="ignore", invalid="ignore"):  # what does not fit is then not finite, and counted
        points = Peaks(
            np.concatenate([np.empty(0), *(scan.mz for scan in scans)], dtype=np.float64),
            np.concatenate([np.empty(0), *(scan.intensity for scan in scans)], dtype=np.float32),
            offsets_of([len(scan.mz) for scan in scans]),
        )
    if len(points.mz) != len(points.intensity):
        raise ValueError("A scan needs one intensity for each m/z")
    stated = [UNSTATED if scan.centroided is None else scan.centroided for scan in scans]
    return centroid(points, np.array(stated, np.int8))


def _summed_over_mobility(scan: Scan) -> Scan:
    if not ((np.abs(scan.mz) < MAX_MZ) & np.isfinite(scan.intensity)).all():
        return scan
    scan = scan.with_points((scan.mz > 0) & (scan.intensity > 0))
    peaks = frame_peaks(scan.mz, scan.intensity, np.zeros(len(scan.mz), np.float32))
    return replace(scan, mz=peaks.mz, intensity=peaks.intensity, centroided=True)


def centroid(points: Peaks, representation: I8) -> tuple[Peaks, Bool]:
    """The centroids of each scan, and whether all its points were finite; if not, it is left empty."""
    mz, intensity, offsets, finite = _centroid_scans(*points, representation)
    return Peaks(mz, intensity, offsets), finite


@kernel
def _centroid_scans(mz: F64, intensity: F32, offsets: I64, representation: I8) -> tuple[F64, F32, I64, Bool]:
    """Sorts the points in place."""
    peak_mz, peak_intensity = np.empty_like(mz), np.empty_like(intensity)
    peak_offsets = np.zeros_like(offsets)
    finite = np.ones(len(representation), np.bool_)
    end = 0
    for scan in range(len(representation)):
        x, y = mz[offsets[scan] : offsets[scan + 1]], intensity[offsets[scan] : offsets[scan + 1]]
        for i in range(len(x)):
            finite[scan] &= abs(x[i]) < MAX_MZ and np.isfinite(y[i])
        if finite[scan]:
            _sort(x, y)
            needed = _EVEN_SHARE_IF_CLAIMED if representation[scan] == PROFILE else _EVEN_SHARE_IF_UNSTATED
            is_profile = representation[scan] != CENTROIDED and _even_share(x, y) > needed
            for i in range(len(x)):
                if x[i] > 0 and y[i] > 0 and (not is_profile or _is_apex(x, y, i)):
                    peak_mz[end] = _apex_mz(x, y, i) if is_profile else x[i]
                    peak_intensity[end] = y[i]
                    end += 1
        peak_offsets[scan + 1] = end
    return peak_mz[:end], peak_intensity[:end], peak_offsets, finite


@kernel
def _sort(x: F64, y: F32) -> None:
    """Shell's sort, which compiles quickly and takes one pass if the points are in order, as they mostly are."""
    gap = 0
    for i in range(1, len(x)):
        if x[i] < x[i - 1]:
            gap = len(x)
    while gap > 1:
        gap = gap * 5 // 11 if gap > 2 else 1
        for i in range(gap, len(x)):
            while i >= gap and x[i] < x[i - gap]:
                x[i], x[i - gap], y[i], y[i - gap] = x[i - gap], x[i], y[i - gap], y[i]
                i -= gap


@kernel
def _even_share(x: F64, y: F32) -> float:
    """The share of the points above zero that sit midway between two close neighbours."""
    even = positive = 0
    for i in range(1, len(x) - 1):
        if y[i] > 0:
            before, after = x[i] - x[i - 1], x[i + 1] - x[i]
            positive += 1
            even += before < _MAX_STEP_MZ and abs(after - before) < 0.2 * before
    return even / max(positive, 1)


@kernel
def _touches(x: F64, i: int, side: int) -> bool:
    """Whether the point on one side of i is the next sample, with no zeros left out between them."""
    if not 0 <= i + side < len(x):
        return False
    step = abs(x[i + side] - x[i])
    for other in (i - side, i + 2 * side):
        if 0 <= other < len(x):
            nearest = i if other == i - side else i + side
            if step > 1.8 * abs(x[other] - x[nearest]):
                return False
    return bool(step < _MAX_STEP_MZ)


@kernel
def _is_apex(x: F64, y: F32, i: int) -> bool:
    """Whether a point is the top of a peak. The first point of a flat top is, and a flat step on a slope is not."""
    if _touches(x, i, -1) and y[i - 1] >= y[i]:
        return False
    while _touches(x, i, 1) and y[i + 1] == y[i]:
        i += 1
    return not (_touches(x, i, 1) and y[i + 1] > y[i])


@kernel
def _apex_mz(x: F64, y: F32, apex: int) -> float:
    """The centre of the peak's upper half; or, where that is too few points, the top of a Gaussian."""
    half = y[apex] / 2
    low = high = apex
    while _touches(x, low, -1) and half < y[low - 1] <= y[low]:
        low -= 1
    while _touches(x, high, 1) and half < y[high + 1] <= y[high]:
        high += 1
    if (
        high - low < 4
        and _touches(x, apex, -1)
        and _touches(x, apex, 1)
        and min(y[apex - 1], y[apex + 1]) > 0
    ):
        before, after = x[apex] - x[apex - 1], x[apex + 1] - x[apex]
        rise, fall = np.log(y[apex] / y[apex - 1]) / before, np.log(y[apex] / y[apex + 1]) / after
        return float(x[apex] - before / 2 + (before + after) / 2 * rise / (rise + fall))
    moment = weight = 0.0
    for i in range(low, high + 1):
        moment += x[i] * (y[i] - half)
        weight += y[i] - half
    return moment / weight
