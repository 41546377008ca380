"""How far a run's reporter ions lie from their true m/z. It is measured on the reporters themselves.

The calibration of the other fragments does not reach so low. Nor can each peak be taken for its nearest channel: the
N and C channels of TMT are 6.3 mDa apart, so at an error of 4 mDa every N peak is nearest to a C channel. Only the
pattern as a whole shows the error, because only the true error puts a channel under every peak.
"""

from typing import NamedTuple

import numpy as np

from pepchord.chemistry.isobaric import Kit
from pepchord.kernels.arrays import F64, I64
from pepchord.spectra.peaks import Peaks

LARGEST_ERROR_MZ = 0.03
_STEP_MZ, _SCATTER_MZ = (
    0.00025,
    0.001,
)  # between the errors that are tried, and of the peaks around a true one
_TRIED_MZ = np.arange(-LARGEST_ERROR_MZ, LARGEST_ERROR_MZ + _STEP_MZ / 2, _STEP_MZ)
# An error is as good as the best if it explains this share as many peaks. With 35 channels, one more is 3%.
_AS_GOOD = 0.975
# Unless this share of the scans shows two channels at one error, the peaks are not reporters.
_LEAST_SHARE_OF_SCANS = 0.2


class ReporterError(NamedTuple):
    """Observed less true. It `is_ambiguous` if another error, which would give the peaks other channels, is as good."""

    mz: float
    is_ambiguous: bool


def reporter_error(peaks: Peaks, kit: Kit, expected_mz: float = 0.0) -> ReporterError | None:
    """Of errors that are equally good, the one nearest to `expected_mz`. None if the scans show no reporters."""
    scan, errors_mz = _errors_of_peaks(peaks, kit)
    if not len(scan):
        return None
    counts = np.bincount(
        np.rint((errors_mz + LARGEST_ERROR_MZ) / _STEP_MZ).astype(np.int64), minlength=len(_TRIED_MZ)
    )
    # Each peak counts in full for all errors within the scatter, so that a few stray peaks cannot outweigh a channel.
    reach = round(_SCATTER_MZ / _STEP_MZ)
    explained = np.convolve(counts, np.ones(2 * reach + 1), "same")
    good_mz = _TRIED_MZ[explained >= _AS_GOOD * explained.max()]
    error_mz = good_mz[np.abs(good_mz - expected_mz).argmin()]
    for _ in range(2):
        error_mz = np.median(errors_mz[np.abs(errors_mz - error_mz) <= 1.5 * _SCATTER_MZ])
    channels_seen = np.bincount(scan[np.abs(errors_mz - error_mz) <= 2 * _SCATTER_MZ])
    if (channels_seen >= min(len(kit.mz), 2)).sum() < _LEAST_SHARE_OF_SCANS * (len(peaks.offsets) - 1):
        return None
    return ReporterError(float(error_mz), bool(np.abs(good_mz - error_mz).max() > 2 * _SCATTER_MZ))


def _errors_of_peaks(peaks: Peaks, kit: Kit) -> tuple[I64, F64]:
    """For each pair of a peak and a channel that it could be: the peak's scan, and the error that it would have."""
    near = np.flatnonzero((peaks.mz > kit.mz[0] - 1) & (peaks.mz < kit.mz[-1] + 1))
    errors_mz = np.subtract.outer(peaks.mz[near], kit.mz)
    peak, channel = np.nonzero(np.abs(errors_mz) <= LARGEST_ERROR_MZ)
    return np.searchsorted(peaks.offsets, near[peak], "right") - 1, errors_mz[peak, channel]
