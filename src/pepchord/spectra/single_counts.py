"""Cleaning of PASEF spectra, whose peaks are mostly single counts. Its two limits are learned from the run's peaks.

- The lowest counts are noise of the detector. Real fragments lie near whole multiples of 1.0005 m/z, and noise does
  not, so the height at which peaks begin to do so is the floor. Single ions stand above it and are kept, since they
  are much of the evidence for a weak precursor.
- Ions that arrive a little early or late make small peaks beside a tall one. They are removed as far out as the tall
  peaks of the run have more neighbours than chance gives.

No identification is used, so nothing here can favour a target.
"""

from itertools import pairwise

import numpy as np

from pepchord.kernels.arrays import F64, Bool, offsets_of
from pepchord.spectra.peaks import Peaks
from pepchord.spectra.table import ScanTable, sample_of

_FEWEST_PEAKS = 5000
_NUCLEON_MZ, _HIGHEST_REGULAR_MZ = (
    1.0005,
    900.0,
)  # above that, fragments are too varied to keep to the multiples
_HEIGHT_BANDS = 24
_NOISE_REGULARITY = 1 / 4  # of that of the tallest quarter of the peaks
_TALL_PEAKS = 15  # of each scan
_RING_PPM, _FARTHEST_SHOULDER_PPM, _CHANCE_PPM = 10, 60, (100, 200)
_LEAST_SCALE_MZ = 320.0  # lighter peaks are no narrower than one of this m/z
_SHOULDER_SHARE = 0.3  # of its tall neighbour's height


def clean_frames(table: ScanTable) -> ScanTable:
    rows = np.flatnonzero(table["is_frame"] & table.used)
    sample = table.peaks(sample_of(rows))
    if len(sample.mz) < _FEWEST_PEAKS:
        return table
    floor, reach_ppm = noise_floor(sample), shoulder_reach_ppm(sample)
    if not (floor or reach_ppm):
        return table
    starts, counts = table["peak_start"], table["peak_count"].copy()
    for batch, peaks in table.batches(rows):
        scan = np.repeat(np.arange(len(batch)), np.diff(peaks.offsets))
        # A scan of nothing but noise keeps its tallest peak, since it was counted as one that has peaks.
        lowest = np.minimum(floor, np.maximum.reduceat(peaks.intensity, peaks.offsets[:-1]))
        is_kept = (peaks.intensity >= lowest[scan]) & ~_is_shoulder(peaks, reach_ppm)
        counts[batch] = np.bincount(scan[is_kept], minlength=len(batch))
        kept = Peaks(peaks.mz[is_kept], peaks.intensity[is_kept], offsets_of(counts[batch]))
        table.store.overwrite(starts[batch], kept)
    removed = [f"those under {floor:.3g} counts"] * bool(floor)
    removed += [f"small ones within {reach_ppm} ppm of a tall one"] * bool(reach_ppm)
    return table.with_columns(peak_count=counts).noting(
        f"Of its fragment peaks, {' and '.join(removed)} behave as noise, and are left out."
    )


def noise_floor(peaks: Peaks) -> float:
    """The height under which peaks lie at random m/z; 0 if even the lowest do not."""
    is_light = peaks.mz < _HIGHEST_REGULAR_MZ
    heights, regularity = peaks.intensity[is_light], np.cos(2 * np.pi * peaks.mz[is_light] / _NUCLEON_MZ)
    if len(heights) < _FEWEST_PEAKS / 2:
        return 0.0
    of_tallest = regularity[heights >= np.quantile(heights, 0.75)].mean()
    # The floor is never above the median height, whatever the sample is.
    edges = np.unique(np.quantile(heights, np.arange(_HEIGHT_BANDS // 2 + 1) / _HEIGHT_BANDS, method="lower"))
    floor = 0.0
    for low, high in pairwise(edges if of_tallest > 0.2 else ()):
        if regularity[(low <= heights) & (heights < high)].mean() > _NOISE_REGULARITY * of_tallest:
            break
        floor = float(high)
    return floor


def shoulder_reach_ppm(peaks: Peaks) -> int:
    """How far from tall peaks other peaks are at least twice as dense as further out; 0 if they are nowhere."""
    apart = []
    for start, stop in pairwise(peaks.offsets):
        mz = peaks.mz[start:stop]
        tall_mz = mz[np.argsort(-peaks.intensity[start:stop], kind="stable")[:_TALL_PEAKS], None]
        apart_ppm = _apart_ppm(mz, tall_mz)
        apart.append(apart_ppm[(apart_ppm > 0) & (apart_ppm < _CHANCE_PPM[1])])
    rings = np.histogram(np.concatenate(apart), np.arange(0, _CHANCE_PPM[1] + 1, _RING_PPM))[0]
    by_chance = rings[_CHANCE_PPM[0] // _RING_PPM :].mean()
    is_dense = rings[: _FARTHEST_SHOULDER_PPM // _RING_PPM] > 2 * by_chance + 3 * np.sqrt(by_chance + 1)
    return int(np.flatnonzero(is_dense).max(initial=-1) + 1) * _RING_PPM


def _apart_ppm(mz: F64, other_mz: F64) -> F64:
    return np.asarray(np.abs(mz - other_mz) / other_mz.clip(_LEAST_SCALE_MZ) * 1e6)


def _is_shoulder(peaks: Peaks, reach_ppm: int) -> Bool:
    is_close = _apart_ppm(peaks.mz[1:], peaks.mz[:-1]) < reach_ppm
    is_close[peaks.offsets[1:-1] - 1] = False
    earlier, later = peaks.intensity[:-1], peaks.intensity[1:]
    is_before = np.append(is_close & (earlier < _SHOULDER_SHARE * later), False)
    return np.asarray(is_before | np.append(False, is_close & (later < _SHOULDER_SHARE * earlier)))
