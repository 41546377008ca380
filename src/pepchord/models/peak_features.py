"""What an ion model knows of a peak: its m/z, its intensity rank and its neighbours. It never sees a sequence."""

import math

import numpy as np

from pepchord.chemistry.masses import AMMONIA_DA, CO_DA, ISOTOPE_STEP_DA, WATER_DA
from pepchord.kernels.arrays import F32, F64, I8
from pepchord.kernels.jit import inline, lean
from pepchord.spectra.cleaning import WINDOW_MZ, Fragments, ScanCharges, match_width_mz

# A peak's place is its m/z over the precursor's mass. The knots are closer below a half, where ions of 2+ lie.
PLACE_KNOTS = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1.0)
PEAK_FEATURES = (
    *(f"place {knot}" for knot in PLACE_KNOTS),
    "rank",  # ln(rank per kDa of precursor) - 2
    "rank beyond 2",
    "rank beyond 3",
    "local rank",
    "height",
    "crowding",
    "above precursor",
    "rank above precursor",
    "low m/z",
    "isotopes say 1+",
    "isotopes say 2+",
    "isotopes say 3+ or more",
    "is an isotope",
    "has a smaller loss peak",
    "is the loss of a taller peak",
    "has a peak 28 below",
    "has a peak 28 above",
)
_RANK = len(PLACE_KNOTS)
_ISOTOPES = PEAK_FEATURES.index("isotopes say 1+")
_NEIGHBOURS = PEAK_FEATURES.index("is an isotope")


def peak_features(fragments: Fragments, scan_charges: ScanCharges) -> F32:
    """The features of every cleaned peak, as (peaks, PEAK_FEATURES)."""
    features = np.zeros((len(fragments.mz), len(PEAK_FEATURES)), np.float32)
    _describe(fragments, scan_charges, features)
    crowding = scan_features(fragments, scan_charges)[:, 0]
    features[:, PEAK_FEATURES.index("crowding")] = np.repeat(crowding, np.diff(fragments.offsets))
    return features


def scan_features(fragments: Fragments, scan_charges: ScanCharges) -> F64:
    """(scan charges, 2): the logarithms of the peaks per kDa and of the mass, both about 0 for a usual scan."""
    peaks_per_kda = (np.diff(fragments.offsets) + 1) / scan_charges.mass_da * 1000
    return np.column_stack([np.log(peaks_per_kda) - 4.0, np.log(scan_charges.mass_da / 1500.0)])


@lean
def _describe(fragments: Fragments, scan_charges: ScanCharges, features: F32) -> None:
    for scan_charge, mass_da in enumerate(scan_charges.mass_da):
        span = slice(fragments.offsets[scan_charge], fragments.offsets[scan_charge + 1])
        mz, intensity = fragments.mz[span], fragments.intensity[span]
        _describe_ranks(mz, intensity, mass_da, scan_charges.charge[scan_charge], features[span])
        _describe_neighbours(
            mz, intensity, fragments.charge[span], scan_charges.high_resolution[scan_charge], features[span]
        )


@inline
def _count_taller(intensity: F32, height: float) -> float:
    """Equal peaks count half, so that a list with flat intensities has no top rank."""
    twice = np.int32(-1)
    for peak in range(len(intensity)):
        twice = np.int32(twice + np.int32(intensity[peak] > height) + np.int32(intensity[peak] >= height))
    return float(twice) / 2


@inline
def _describe_ranks(mz: F64, intensity: F32, mass_da: float, charge: int, features: F32) -> None:
    log_sum = 0.0
    for peak in range(len(mz)):
        features[peak, _RANK + 4] = math.log(intensity[peak])
        log_sum += features[peak, _RANK + 4]
    low = high = knot = 0
    for peak in range(len(mz)):
        row = features[peak]
        place = min(mz[peak] / mass_da, 1.0)
        while place > PLACE_KNOTS[knot + 1]:
            knot += 1
        row[knot + 1] = (place - PLACE_KNOTS[knot]) / (PLACE_KNOTS[knot + 1] - PLACE_KNOTS[knot])
        row[knot] = 1 - row[knot + 1]

        while mz[low] < mz[peak] - WINDOW_MZ:
            low += 1
        while high < len(mz) and mz[high] <= mz[peak] + WINDOW_MZ:
            high += 1
        rank = math.log((1 + _count_taller(intensity, intensity[peak])) / mass_da * 1000) - 2.0
        above = mz[peak] * charge > mass_da
        row[_RANK], row[_RANK + 1], row[_RANK + 2] = rank, max(rank, 0.0), max(rank - 1, 0.0)
        row[_RANK + 3] = math.log(1 + _count_taller(intensity[low:high], intensity[peak])) - 1.0
        row[_RANK + 4] = min(max(row[_RANK + 4] - log_sum / len(mz), -2.0), 3.0) / 2
        row[_RANK + 6], row[_RANK + 7] = above, rank * above
        row[_RANK + 8] = max(250.0 - mz[peak], 0.0) / 100


@inline
def _describe_neighbours(mz: F64, intensity: F32, charge: I8, high_resolution: bool, features: F32) -> None:
    for peak in range(len(mz)):
        if charge[peak]:
            features[peak, _ISOTOPES + min(charge[peak], 3) - 1] = 1
        width = 0.7 * match_width_mz(mz[peak], high_resolution)
        for lower in range(peak - 1, -1, -1):
            gap = mz[peak] - mz[lower]
            if gap > CO_DA + width:
                break
            if (
                not high_resolution
                and abs(gap - ISOTOPE_STEP_DA) < width
                and intensity[peak] < intensity[lower]
            ):
                features[lower, _ISOTOPES] = features[peak, _NEIGHBOURS] = 1
            elif (
                min(abs(gap - WATER_DA), abs(gap - AMMONIA_DA)) < width and intensity[lower] < intensity[peak]
            ):
                features[peak, _NEIGHBOURS + 1] = features[lower, _NEIGHBOURS + 2] = 1
            elif abs(gap - CO_DA) < width:
                features[peak, _NEIGHBOURS + 3] = features[lower, _NEIGHBOURS + 4] = 1
