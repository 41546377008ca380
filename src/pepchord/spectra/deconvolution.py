"""Peaks that were deisotoped before they were written, and that come with their charges."""

from dataclasses import replace

import numpy as np

from pepchord.chemistry.masses import ISOTOPE_STEP_DA, PROTON_DA
from pepchord.spectra.scan import Scan

_ISOTOPE_TOLERANCE_MZ = 0.02
_MOST_TOO_HEAVY = 0.5  # co-isolated ions and wrong charges make some fragments heavier than the precursor


def is_deisotoped(scan: Scan) -> bool:
    """Whether the peaks with a stated charge stand alone. Instruments also state charges, but on every isotope."""
    if scan.peak_charges is None or not (charged := scan.peak_charges > 0).any():
        return False
    # Some writers give a charge of 1 to every peak whose charge they do not know.
    if (scan.peak_charges > 1).any():
        charged = scan.peak_charges > 1
    mz, step_mz = np.sort(scan.mz), ISOTOPE_STEP_DA / scan.peak_charges[charged]
    wanted_mz = scan.mz[charged] + np.array([step_mz, -step_mz])
    low, high = (np.searchsorted(mz, wanted_mz + side * _ISOTOPE_TOLERANCE_MZ) for side in (-1, 1))
    return bool((high > low).any(axis=0).mean() < 0.5)


def singly_charged(scan: Scan) -> Scan | None:
    """The scan with each peak at the m/z of its 1+ ion, or None if its peaks should stay where they are."""
    if scan.peak_charges is None or not (scan.peak_charges > 1).any() or not is_deisotoped(scan):
        return None
    with np.errstate(over="ignore", invalid="ignore"):
        mz = scan.mz + (scan.peak_charges.clip(1) - 1) * (scan.mz - PROTON_DA)
    if scan.precursor_mz and scan.charges:
        # Some programs have already moved the peaks, and still list the charge at which each was seen.
        too_heavy = mz[scan.peak_charges > 1] > (scan.precursor_mz + 2) * max(scan.charges)
        if too_heavy.mean() >= _MOST_TOO_HEAVY:
            return None
    return replace(scan, mz=mz, peak_charges=None, centroided=True)
