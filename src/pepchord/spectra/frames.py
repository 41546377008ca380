"""Ion mobility frames: the many points that one ion leaves in a frame become one peak.

A timsTOF records a spectrum at each of several hundred mobilities. An ion shows in some tens of them, each time at
a slightly different m/z, and most other points are single ions of noise. The densest place is taken first. It
claims the points of its m/z, in both directions of mobility, until the signal ends or another ion's begins.
"""

import math
from typing import NamedTuple

import numpy as np

from pepchord.kernels.arrays import F32, F64, I32, I64, Bool
from pepchord.kernels.jit import inline, lean

# Peptide ions have 1/K0 in this range. Drift times, which files put in the same place, are mostly larger.
INVERSE_MOBILITY_RANGE = (0.3, 2.5)

# Single ions scatter by about 12 ppm at a resolution of 35,000, and by more at low m/z.
_REACH_PPM, _LEAST_REACH_MZ = 25.0, 0.008
_CORE_MOBILITY = 0.012  # about half the width of a mobility peak
_BIN_MOBILITY, _BINS = 0.004, 65
_TAIL_SHARE, _VALLEY_SHARE = 0.01, 0.5
# A frame with so many points is raw, and there a peak needs several of them. Other frames lose no point.
_RAW_POINTS, _FEWEST_POINTS = 50_000, 4
_MOST_NEIGHBOURS = 2000  # more than any ion leaves; it bounds the work on a damaged frame
_INDEX_BITS = 26


class FramePeaks(NamedTuple):
    """In order of m/z. A peak's mobility is the mean of its points', and its width their standard deviation."""

    mz: F64
    intensity: F32
    mobility: F32
    mobility_width: F32


class _Points(NamedTuple):
    """In order of m/z."""

    mz: F64
    intensity: F32
    mobility: F32
    is_free: Bool  # no peak has claimed it


def frame_peaks(mz: F64, intensity: F32, mobility: F32) -> FramePeaks:
    """The peaks of finite, positive points. Where all have one mobility, they are merged by m/z alone."""
    order = _ascending(np.log1p(mz) * 1e9)
    points = _Points(mz[order], intensity[order], mobility[order], np.ones(len(mz), np.bool_))
    density = np.zeros(len(mz), np.float32)
    fewest = _FEWEST_POINTS if len(mz) > _RAW_POINTS else 1
    _fill_density(points, fewest, density)
    seeds = np.flatnonzero(density)
    # Positive floats are in the order of their bits.
    seeds = seeds[_ascending(-density[seeds].view(np.int32))]
    found = FramePeaks(np.empty(len(seeds)), *np.empty((3, len(seeds)), np.float32))
    count = _claim_peaks(points, seeds, fewest, np.zeros(_BINS), found)
    order = np.argsort(found.mz[:count], kind="stable")
    return FramePeaks._make(column[order] for column in found)


def _ascending(keys: F64 | I32) -> I64:
    """The stable order of the keys' whole parts. Sorting them with their index packed in is several times faster."""
    packed = keys.astype(np.int64) << _INDEX_BITS | np.arange(len(keys))
    return np.sort(packed) & (1 << _INDEX_BITS) - 1


@inline
def _reach_mz(mz: float) -> float:
    return max(_REACH_PPM * 1e-6 * mz, _LEAST_REACH_MZ)


@lean
def _fill_density(points: _Points, fewest: int, density: F32) -> None:
    """The intensity close to each point, or 0 if it has too few neighbours to be the middle of a peak.

    A peak reaches further than this, so one of its `fewest` points may be missing here.
    """
    first = stop = 0
    for point, mz in enumerate(points.mz):
        reach_mz = 0.6 * _reach_mz(mz)
        while points.mz[first] < mz - reach_mz:
            first += 1
        while stop < len(points.mz) and points.mz[stop] <= mz + reach_mz:
            stop += 1
        if stop - first < fewest:
            continue
        total, count = np.float32(0), 0
        for other in range(max(first, point - _MOST_NEIGHBOURS), min(stop, point + _MOST_NEIGHBOURS)):
            is_close = abs(points.mobility[other] - points.mobility[point]) <= np.float32(_CORE_MOBILITY)
            total, count = total + points.intensity[other] * np.float32(is_close), count + int(is_close)
        density[point] = total if count >= fewest - 1 else 0


@lean
def _claim_peaks(points: _Points, seeds: I64, fewest: int, profile: F64, out: FramePeaks) -> int:
    count = 0
    for seed in seeds:
        if not points.is_free[seed]:
            continue
        first, stop = _around(points, seed, _centre_mz(points, seed))
        low, high = _mobility_extent(points, seed, first, stop, profile)
        members, total, mz_sum, mobility_sum, square_sum = 0, 0.0, 0.0, 0.0, 0.0
        for point in range(first, stop):
            if points.is_free[point] and low <= _bin_of(points, seed, point) <= high:
                points.is_free[point] = False
                height, mobility = float(points.intensity[point]), float(points.mobility[point])
                members, total, mz_sum = members + 1, total + height, mz_sum + height * points.mz[point]
                mobility_sum, square_sum = mobility_sum + height * mobility, square_sum + height * mobility**2
        if members >= fewest:
            mean = mobility_sum / total
            out.mz[count], out.intensity[count], out.mobility[count] = mz_sum / total, total, mean
            out.mobility_width[count] = math.sqrt(max(square_sum / total - mean**2, 0.0))
            count += 1
    return count


@inline
def _around(points: _Points, seed: int, mz: float) -> tuple[int, int]:
    """The points within reach of an m/z near the seed's, as a range that always holds the seed."""
    first, stop, reach_mz = seed, seed + 1, _reach_mz(mz)
    while first > 0 and points.mz[first - 1] >= mz - reach_mz:
        first -= 1
    while stop < len(points.mz) and points.mz[stop] <= mz + reach_mz:
        stop += 1
    return first, stop


@inline
def _centre_mz(points: _Points, seed: int) -> float:
    first, stop = _around(points, seed, points.mz[seed])
    moment = total = 0.0
    for point in range(first, stop):
        if points.is_free[point] and abs(points.mobility[point] - points.mobility[seed]) <= _CORE_MOBILITY:
            moment, total = (
                moment + points.intensity[point] * points.mz[point],
                total + points.intensity[point],
            )
    return moment / total


@inline
def _bin_of(points: _Points, seed: int, point: int) -> int:
    """A point's place in a mobility profile that has the seed in its middle."""
    apart: float = points.mobility[point] - points.mobility[seed]
    return math.floor(apart * (1 / _BIN_MOBILITY) + _BINS / 2)


@inline
def _mobility_extent(points: _Points, seed: int, first: int, stop: int, profile: F64) -> tuple[int, int]:
    """The first and last bin of the seed's peak in the smoothed mobility profile of some points."""
    for place in range(_BINS):
        profile[place] = 0
    for point in range(first, stop):
        place = _bin_of(points, seed, point)
        if points.is_free[point] and 2 <= place < _BINS - 2:
            for step in range(-2, 3):
                profile[place + step] += (3 - abs(step)) * points.intensity[point]
    return _end_of_peak(profile, -1), _end_of_peak(profile, 1)


@inline
def _end_of_peak(profile: F64, direction: int) -> int:
    """Walk from the middle to where the signal has gone, or to the bottom of a valley before another peak."""
    place = valley = _BINS // 2
    top = profile[place]
    while 0 < place < _BINS - 1 and profile[place] > _TAIL_SHARE * top:
        place += direction
        if profile[valley] < _VALLEY_SHARE * min(top, profile[place]):
            return valley
        if profile[place] > top or profile[place] < profile[valley]:
            top, valley = max(top, profile[place]), place
    return place
