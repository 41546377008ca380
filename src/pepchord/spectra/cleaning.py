"""Peak cleaning: what is left of a scan once everything that is not a backbone fragment has gone."""

from typing import NamedTuple

import numpy as np

from pepchord.chemistry.masses import HYDROGEN_DA, ISOTOPE_STEP_DA, PROTON_DA
from pepchord.kernels.arrays import F32, F64, I8, I64, Bool
from pepchord.kernels.jit import inline, lean
from pepchord.spectra.peaks import Peaks

WINDOW_MZ = 50.0
_KEPT_PER_WINDOW = (14, 20)  # at low and at high resolution
_LIGHTEST_LOSS_OF_A_RESIDUE_DA = 54.0
_DA_PER_EQUAL_SECOND_ISOTOPE = 1800.0  # the mass at which a peptide's second isotope is as tall as its first


class ScanCharges(NamedTuple):
    """Scans, each read as a precursor of some charge. One scan may be read at several charges."""

    peaks: I64
    charge: I64
    mass_da: F64
    high_resolution: Bool
    electrons: Bool
    collisions: Bool
    losses_da: F64  # (scan charges, n), padded with 0: neutral losses of the precursor


class Markers(NamedTuple):
    """Peaks that come from a label or a labile modification under collisions."""

    mz: F64
    precursor_losses_da: F64


class Fragments(NamedTuple):
    """The cleaned peaks of each scan charge. `charge` is 0 where no isotope peak shows it."""

    mz: F64
    intensity: F32
    charge: I8
    offsets: I64


def clean(peaks: Peaks, scan_charges: ScanCharges, markers: Markers) -> Fragments:
    size = int(np.diff(peaks.offsets)[scan_charges.peaks].sum())
    offsets = np.zeros(len(scan_charges.peaks) + 1, np.int64)
    out = Fragments(np.empty(size), np.empty(size, np.float32), np.zeros(size, np.int8), offsets)
    _clean(peaks, scan_charges, markers, out)
    return Fragments(out.mz[: offsets[-1]], out.intensity[: offsets[-1]], out.charge[: offsets[-1]], offsets)


@inline
def match_width_mz(mz: float, high_resolution: bool) -> float:
    """How far a peak may lie from an expected m/z, before any calibration."""
    return max(0.01, 20e-6 * mz) if high_resolution else 0.5


@inline
def first_at_least(values: F64, low: float) -> int:
    start, stop = 0, len(values)
    while start < stop:
        middle = (start + stop) >> 1
        start, stop = (middle + 1, stop) if values[middle] < low else (start, middle)
    return start


@inline
def tallest_between(mz: F64, intensity: F32, low_mz: float, high_mz: float) -> int:
    """The index of the tallest peak in a range, or -1."""
    tallest, height = -1, 0.0
    for peak in range(first_at_least(mz, low_mz), len(mz)):
        if mz[peak] > high_mz:
            break
        if intensity[peak] > height:
            tallest, height = peak, intensity[peak]
    return tallest


@lean
def _clean(peaks: Peaks, scan_charges: ScanCharges, markers: Markers, out: Fragments) -> None:
    for scan_charge, scan in enumerate(scan_charges.peaks):
        first, start = peaks.offsets[scan], out.offsets[scan_charge]
        stop = start + peaks.offsets[scan + 1] - first
        mz, intensity, charge = out.mz[start:stop], out.intensity[start:stop], out.charge[start:stop]
        for peak in range(len(mz)):
            mz[peak], intensity[peak], charge[peak] = peaks.mz[first + peak], peaks.intensity[first + peak], 0
        high_resolution = scan_charges.high_resolution[scan_charge]
        _remove_precursor(mz, intensity, scan_charges, scan_charge, markers)
        if high_resolution:
            _deisotope(mz, intensity, charge, scan_charges.charge[scan_charge])
        else:
            _merge_shoulders(mz, intensity)
        count = _compact(mz, intensity, charge)
        _thin(mz[:count], intensity[:count], _KEPT_PER_WINDOW[int(high_resolution)])
        out.offsets[scan_charge + 1] = start + _compact(mz[:count], intensity[:count], charge[:count])


@lean
def _remove_between(mz: F64, intensity: F32, low_mz: float, high_mz: float) -> None:
    for peak in range(first_at_least(mz, low_mz), len(mz)):
        if mz[peak] > high_mz:
            break
        intensity[peak] = 0


@lean
def _remove_envelope(mz: F64, intensity: F32, mass_da: float, charge: int, high_resolution: bool) -> None:
    for isotope in range(4 if high_resolution else 2):
        centre = (mass_da + isotope * ISOTOPE_STEP_DA) / charge + PROTON_DA
        width = match_width_mz(centre, high_resolution)
        _remove_between(mz, intensity, centre - width, centre + width)


@inline
def _remove_precursor(
    mz: F64, intensity: F32, scan_charges: ScanCharges, scan_charge: int, markers: Markers
) -> None:
    mass_da, charge = scan_charges.mass_da[scan_charge], scan_charges.charge[scan_charge]
    high_resolution = scan_charges.high_resolution[scan_charge]
    _remove_between(mz, intensity, mass_da - _LIGHTEST_LOSS_OF_A_RESIDUE_DA + PROTON_DA, np.inf)
    for left in range(1 if scan_charges.electrons[scan_charge] else charge, charge + 1):
        # Each electron turns a proton into a hydrogen atom that stays.
        reduced_da = mass_da + (charge - left) * HYDROGEN_DA
        _remove_envelope(mz, intensity, reduced_da, left, high_resolution)
        _remove_envelope(mz, intensity, reduced_da - ISOTOPE_STEP_DA, left, high_resolution)
        if not high_resolution:
            centre = reduced_da / left + PROTON_DA
            _remove_between(mz, intensity, centre - 1.5, centre + 2.0)
        for loss_da in scan_charges.losses_da[scan_charge]:
            if loss_da:
                _remove_envelope(mz, intensity, reduced_da - loss_da, left, high_resolution)
    if scan_charges.collisions[scan_charge]:
        for loss_da in markers.precursor_losses_da:
            # A lost group may take protons along. Only accurate masses tell those peaks from real fragments.
            for left in range(1 if high_resolution else charge, charge + 1):
                _remove_envelope(mz, intensity, mass_da - loss_da, left, high_resolution)
        for centre in markers.mz:
            width = match_width_mz(centre, high_resolution)
            _remove_between(mz, intensity, centre - width, centre + width)


@inline
def _next_isotope(mz: F64, intensity: F32, peak: int, charge: int, isotope: int) -> int:
    """The peak that is the next isotope after `peak`, or -1: it may not be too tall for the mass."""
    centre = mz[peak] + ISOTOPE_STEP_DA / charge
    width = max(0.006, 12e-6 * centre)
    limit = intensity[peak] * (0.35 + 1.6 * mz[peak] * charge / _DA_PER_EQUAL_SECOND_ISOTOPE / isotope)
    for other in range(peak + 1, len(mz)):
        if mz[other] > centre + width:
            break
        if mz[other] >= centre - width and 0 < intensity[other] <= limit:
            return other
    return -1


@inline
def _deisotope(mz: F64, intensity: F32, charge: I8, max_charge: int) -> None:
    for peak in range(len(mz)):
        if intensity[peak] == 0:
            continue
        # Highest first, since every second isotope of a 2+ ion also fits 1+.
        for trial in range(min(max_charge, 6), 0, -1):
            isotope, current = 1, _next_isotope(mz, intensity, peak, trial, 1)
            while current >= 0:
                isotope += 1
                following = _next_isotope(mz, intensity, current, trial, isotope)
                intensity[peak] += intensity[current]
                intensity[current], charge[peak], current = 0, trial, following
            if charge[peak]:
                break


@inline
def _merge_shoulders(mz: F64, intensity: F32) -> None:
    """An ion trap cannot resolve peaks this close; the taller one stands for both."""
    last = 0
    for peak in range(1, len(mz)):
        if mz[peak] - mz[last] >= 0.4:
            last = peak
        elif intensity[peak] > intensity[last]:
            intensity[last], last = 0, peak
        else:
            intensity[peak] = 0


@inline
def _thin(mz: F64, intensity: F32, kept: int) -> None:
    """Mark each peak that has `kept` taller ones nearby by making it negative, so that it still counts as a
    neighbour.
    """
    low = high = 0
    for peak in range(len(mz)):
        while mz[low] < mz[peak] - WINDOW_MZ:
            low += 1
        while high < len(mz) and mz[high] <= mz[peak] + WINDOW_MZ:
            high += 1
        if high - low > kept:
            taller, height, neighbours = 0, intensity[peak], intensity[low:high]
            for other in range(len(neighbours)):
                taller += abs(neighbours[other]) > height
            if taller >= kept:
                intensity[peak] = -height


@inline
def _compact(mz: F64, intensity: F32, charge: I8) -> int:
    count = 0
    for peak in range(len(mz)):
        if intensity[peak] > 0:
            mz[count], intensity[count], charge[count] = mz[peak], intensity[peak], charge[peak]
            count += 1
    return count
