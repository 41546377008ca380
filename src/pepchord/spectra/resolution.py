"""Whether fragments were measured at high resolution, told from how exactly they are spaced."""

import numpy as np

from pepchord.chemistry.masses import AMMONIA_DA, ISOTOPE_STEP_DA, RESIDUE_DA, WATER_DA
from pepchord.kernels.arrays import F64, I64, Bool, offsets_of
from pepchord.kernels.jit import kernel
from pepchord.spectra.peaks import Peaks
from pepchord.spectra.table import ScanTable, sample_of, strongest_mz

# Common distances between fragments, by nominal mass. Unlike masses, they are right despite a bad calibration.
# Many decimal places prove nothing, since any converter can print them.
_SPACINGS_DA = np.full(165, np.nan)
for _da in (ISOTOPE_STEP_DA, AMMONIA_DA, WATER_DA, *(RESIDUE_DA[residue] for residue in "GASPVTLNDEFY")):
    _SPACINGS_DA[round(_da)] = _da

_STRONGEST_PEAKS = 40
_EXACT_DA, _NEAR_FROM_DA, _NEAR_TO_DA = 0.01, 0.02, 0.06
# An ion trap's errors fill both ranges evenly, and so give this many near pairs for each exact one.
_NEAR_PER_EXACT = (_NEAR_TO_DA - _NEAR_FROM_DA) / _EXACT_DA
# High resolution needs twice as many exact pairs as that, by a margin of so many standard deviations.
_EXACT_OVER_CHANCE, _MARGIN_SD = 2.0, 1.5
_CLEAR_LOG_ODDS, _MIXED_SHARE = 4.0, 0.12


def find_high_resolution(table: ScanTable, rows: I64) -> Bool | None:
    """Whether each scan has high resolution, or None if there are too few peaks to tell.

    One scan says little, so all get the same answer, unless many are clearly high and many clearly low.
    """
    peaks = table.peaks(sample_of(rows))
    if np.abs(peaks.mz * 10 - np.round(peaks.mz * 10)).max() < 0.005:
        return np.zeros(len(rows), bool) if len(peaks.mz) > 20 else None  # every m/z was rounded to 0.1
    log_odds = _log_odds(peaks)
    if min(np.mean(log_odds > _CLEAR_LOG_ODDS), np.mean(log_odds < -_CLEAR_LOG_ODDS)) > _MIXED_SHARE:
        # The file is mixed. A doubtful scan counts as low resolution, which does less harm if it is wrong.
        return np.concatenate([_log_odds(peaks) > _CLEAR_LOG_ODDS / 2 for _, peaks in table.batches(rows)])
    exact, near = _count_spacings(peaks).sum(axis=1)
    excess = exact - _EXACT_OVER_CHANCE * near / _NEAR_PER_EXACT
    if abs(excess) < _MARGIN_SD * np.sqrt(exact + near / _NEAR_PER_EXACT + 1):
        return None
    return np.full(len(rows), excess > 0)


def _log_odds(peaks: Peaks) -> F64:
    """The log-odds of high resolution, where 60% of the counted spacings are exact, against low, where 20% are."""
    exact, near = _count_spacings(peaks)
    log_odds: F64 = exact * np.log(0.6 / 0.2) + near * np.log(0.4 / 0.8)
    return log_odds


def _count_spacings(peaks: Peaks) -> I64:
    strongest = strongest_mz(peaks, _STRONGEST_PEAKS)
    return _count_exact_and_near(np.concatenate(strongest), offsets_of([len(mz) for mz in strongest]))


@kernel
def _count_exact_and_near(mz: F64, offsets: I64) -> I64:
    """Two rows: for each scan, the pairs of peaks that are exactly a spacing apart, and nearly so."""
    counts = np.zeros((2, len(offsets) - 1), np.int64)
    for scan in range(len(offsets) - 1):
        for high in range(offsets[scan], offsets[scan + 1]):
            for low in range(offsets[scan], high):
                distance_da = abs(mz[high] - mz[low])
                if distance_da < len(_SPACINGS_DA) - 1:
                    error_da = abs(distance_da - _SPACINGS_DA[int(distance_da + 0.5)])
                    counts[0, scan] += error_da < _EXACT_DA
                    counts[1, scan] += _NEAR_FROM_DA <= error_da < _NEAR_TO_DA
    return counts
