"""Features: mass traces that elute together, and are spaced and sized like the isotopes of one peptide ion.

Elution peaks are taken tallest first. Each is tried as every isotope at every charge, and the choice that
explains the most intensity wins. That intensity is then taken out of the traces, so that an envelope which
overlaps a taller one is found in what is left.
"""

import math
from typing import NamedTuple

import numpy as np

from pepchord.chemistry.masses import PROTON_DA
from pepchord.features.isotopes import HEAVIEST_DA, ISOTOPES, TABLE_STEP_DA, averagine_table
from pepchord.features.traces import ElutionPeaks, Tolerance, Traces, elution_peaks, nearest_peak, point_of
from pepchord.kernels.arrays import F32, F64, I64
from pepchord.kernels.jit import inline, lean
from pepchord.spectra.survey import SurveyPeaks

MAX_CHARGE = 7
# A peptide's isotope peaks are a little closer than those of pure carbon, because of nitrogen and sulfur.
ISOTOPE_SPACING_DA = 1.00287
_LEAST_COELUTION = 0.6  # the cosine of two elution profiles
_LEAST_SEED_SHARE = 0.3  # of an envelope's tallest isotope
# A peak this many times too tall for its envelope is shared with another ion.
_SHARED_ABOVE = 2.0
# A monoisotopic peak that was overlooked has at least this share of its expected height. It also lies at an isotope's
# distance, and not at the 0.984 Da that part a peptide from its deamidated form.
_LEAST_LIGHTER_SHARE, _SPACING_TOLERANCE_DA = 0.4, 0.009
_SEED = ISOTOPES - 1  # the place of the elution peak itself in `_Scratch`


class Envelopes(NamedTuple):
    """By feature. A trace with no isotope beside it is a feature of charge 0. Times are scans."""

    mz: F64  # monoisotopic, averaged over the feature
    charge: I64
    start: I64
    apex: I64
    stop: I64
    area: F64  # of all its isotopes, in intensity times seconds
    isotope_fit: F64  # the cosine of its isotope heights and averagine's
    inverse_mobility: F64  # averaged over the feature; 0 without ion mobility
    lighter_area: F64  # of a peak before its first that may be the true monoisotopic one; else 0
    heights: F32  # (features, ISOTOPES), relative to the tallest


class _Scratch(NamedTuple):
    """The traces at each isotope step below and above an elution peak, at one charge."""

    trace: I64
    ratio: F64  # the trace's height over the elution peak's; 0 where there is none
    remaining: F32  # by point of the traces: the intensity that no feature explains yet


def find_envelopes(
    peaks: SurveyPeaks, traces: Traces, scan_s: F64, tolerance: Tolerance
) -> tuple[Envelopes, I64]:
    """The features, and the feature of each point of the traces (or -1). `scan_s` is each scan's duration."""
    seeds = elution_peaks(traces)
    mz, area, isotope_fit, mobility, lighter_area = np.zeros((5, len(seeds.trace)))
    charge, start, apex, stop = np.zeros((4, len(mz)), np.int64)
    out = Envelopes(
        mz,
        charge,
        start,
        apex,
        stop,
        area,
        isotope_fit,
        mobility,
        lighter_area,
        np.zeros((len(mz), ISOTOPES), np.float32),
    )
    scratch = _Scratch(np.zeros(2 * ISOTOPES, np.int64), np.zeros(2 * ISOTOPES), traces.intensity.copy())
    owner = np.full(len(traces.mz), -1)
    count = _find(peaks, traces, seeds, scan_s, averagine_table(), tolerance, scratch, out, owner)
    return Envelopes._make(column[:count] for column in out), owner


@lean
def _find(
    peaks: SurveyPeaks,
    traces: Traces,
    seeds: ElutionPeaks,
    scan_s: F64,
    averagine: F64,
    tolerance: Tolerance,
    scratch: _Scratch,
    out: Envelopes,
    owner: I64,
) -> int:
    count = 0
    for seed, trace in enumerate(seeds.trace):
        apex = point_of(traces, trace, seeds.apex[seed])
        if scratch.remaining[apex] == 0:
            continue
        mz, best, charge, isotope = traces.mz[apex], 0.0, 0, 0
        for trial in range(1, min(MAX_CHARGE, int(HEAVIEST_DA / mz)) + 1):
            if _gather(peaks, traces, seeds, seed, trial, tolerance, scratch) > 1:
                expected = averagine[int(mz * trial / TABLE_STEP_DA)]
                for place in range(ISOTOPES - 1):
                    explained = _explained(scratch.ratio, expected, place)
                    if explained > best:
                        best, charge, isotope = explained, trial, place
        _gather(peaks, traces, seeds, seed, charge, tolerance, scratch)
        out.charge[count], out.apex[count] = charge, seeds.apex[seed]
        out.start[count], out.stop[count] = seeds.start[seed], seeds.stop[seed]
        expected = averagine[int(mz * charge / TABLE_STEP_DA)]
        _take(traces, scan_s, expected, isotope, scratch, out, count, owner)
        out.lighter_area[count] = _lighter_area(
            traces, scan_s, expected, _SEED - isotope - 1, scratch, out, count
        )
        count += 1
    return count


@inline
def _gather(
    peaks: SurveyPeaks,
    traces: Traces,
    seeds: ElutionPeaks,
    seed: int,
    charge: int,
    tolerance: Tolerance,
    scratch: _Scratch,
) -> int:
    """Fill the scratch with the unbroken series of isotopes around an elution peak, and return its length."""
    for place in range(len(scratch.ratio)):
        scratch.ratio[place] = 0
    scratch.trace[_SEED], scratch.ratio[_SEED], found = seeds.trace[seed], 1.0, 1
    apex = point_of(traces, seeds.trace[seed], seeds.apex[seed])
    mz, mobility = traces.mz[apex], traces.mobility[apex]
    for direction in (-1, 1):
        for step in range(1, ISOTOPES if charge else 0):
            wanted_mz = mz + direction * step * ISOTOPE_SPACING_DA / charge
            trace = _trace_at(peaks, traces, seeds.apex[seed], wanted_mz, mobility, tolerance)
            ratio = _coeluting_ratio(traces, scratch.remaining, seeds, seed, trace) if trace >= 0 else 0.0
            if ratio == 0:
                break
            scratch.trace[_SEED + direction * step], scratch.ratio[_SEED + direction * step] = trace, ratio
            found += 1
    return found


@inline
def _trace_at(
    peaks: SurveyPeaks, traces: Traces, scan: int, mz: float, mobility: float, tolerance: Tolerance
) -> int:
    """The trace of the nearest peak in a scan, or else in a scan next to it; -1 if there is none."""
    for near in (scan, scan + 1, scan - 1):
        if 0 <= near < len(peaks.offsets) - 1:
            nearest = nearest_peak(peaks, near, mz, mobility, tolerance)
            if nearest >= 0:
                return int(traces.of_peak[nearest])
    return -1


@inline
def _coeluting_ratio(traces: Traces, remaining: F32, seeds: ElutionPeaks, seed: int, trace: int) -> float:
    """A trace's height over an elution peak's, by least squares; 0 unless the two rise and fall together."""
    product = own_square = shared_square = other_square = 0.0
    for scan in range(seeds.start[seed], seeds.stop[seed]):
        own, point = (
            float(remaining[point_of(traces, seeds.trace[seed], scan)]),
            point_of(traces, trace, scan),
        )
        other = float(remaining[point]) if point >= 0 else 0.0
        product, own_square, other_square = (
            product + own * other,
            own_square + own**2,
            other_square + other**2,
        )
        # A fainter isotope drops below the noise first, which must not lower its ratio.
        shared_square += own**2 * (other > 0)
    return (
        product / shared_square if product > _LEAST_COELUTION * math.sqrt(own_square * other_square) else 0.0
    )


@inline
def _explained(ratio: F64, expected: F64, isotope: int) -> float:
    """If the elution peak is this isotope: the intensity explained, less half of what is then missing."""
    explained, seen, tallest = 0.0, 0, 0.0
    for peak in range(ISOTOPES):
        observed, wanted = ratio[_SEED - isotope + peak], expected[peak] / expected[isotope]
        explained += min(observed, wanted) - 0.5 * max(wanted - observed, 0.0)
        seen += observed > 0 and observed > 0.2 * wanted
        tallest = max(tallest, wanted)
    return explained if seen > 1 and tallest * _LEAST_SEED_SHARE < 1 else 0.0


@inline
def _take(
    traces: Traces,
    scan_s: F64,
    expected: F64,
    isotope: int,
    scratch: _Scratch,
    out: Envelopes,
    feature: int,
    owner: I64,
) -> None:
    """Describe the feature in the scratch, and take its intensity out of the traces."""
    moment = weight = product = observed_square = expected_square = 0.0
    for peak in range(ISOTOPES):
        place = _SEED - isotope + peak
        ratio, wanted = scratch.ratio[place], expected[peak] / expected[isotope]
        share = 1.0 if ratio <= _SHARED_ABOVE * wanted + 0.05 else wanted / ratio
        # A tall peak where the envelope has all but ended is another ion's.
        if ratio > 0 and (share == 1 or wanted > 0.2):
            out.heights[feature, peak] = ratio
        height = float(out.heights[feature, peak])
        product, observed_square = product + height * wanted, observed_square + height**2
        expected_square += wanted**2
        if ratio == 0:
            continue
        for scan in range(out.start[feature], out.stop[feature]):
            point = point_of(traces, scratch.trace[place], scan)
            if point < 0 or scratch.remaining[point] == 0:
                continue
            taken = share * scratch.remaining[point]
            scratch.remaining[point] = (1 - share) * scratch.remaining[point]
            out.area[feature] += taken * scan_s[scan]
            if share == 1:
                owner[point], weight = feature, weight + taken
                out.inverse_mobility[feature] += taken * traces.mobility[point]
                moment += taken * (traces.mz[point] - peak * ISOTOPE_SPACING_DA / max(out.charge[feature], 1))
    out.mz[feature] = max(moment / weight, PROTON_DA)
    out.inverse_mobility[feature] /= weight
    out.isotope_fit[feature] = product / math.sqrt(observed_square * expected_square)


@inline
def _lighter_area(
    traces: Traces, scan_s: F64, expected: F64, place: int, scratch: _Scratch, out: Envelopes, feature: int
) -> float:
    """The area of the trace at `place` in the scratch, just before the feature's first isotope, if it could be its own.

    The heights alone favour the envelope without it. Only an identification can tell that they were misleading.
    """
    if scratch.ratio[place] * expected[1] <= _LEAST_LIGHTER_SHARE * expected[0] * scratch.ratio[place + 1]:
        return 0.0
    area = moment = 0.0
    for scan in range(out.start[feature], out.stop[feature]):
        point = point_of(traces, scratch.trace[place], scan)
        if point >= 0:
            area += scratch.remaining[point] * scan_s[scan]
            moment += scratch.remaining[point] * scan_s[scan] * traces.mz[point]
    spacing_da = (out.mz[feature] - moment / area) * out.charge[feature]
    return area if abs(spacing_da - ISOTOPE_SPACING_DA) < _SPACING_TOLERANCE_DA else 0.0
